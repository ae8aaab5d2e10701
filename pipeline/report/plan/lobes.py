"""Antenna patterns seen from above, and the coupler layouts that make them."""

import math

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from pipeline.antennas import Dictionary
from pipeline.report.figures import BLUE, VERMILION, house_style, svg_uri

_AZIMUTH = np.radians(np.arange(0, 360, 2))
_COMPASS = np.column_stack([np.cos(_AZIMUTH), np.sin(_AZIMUTH)])
_RANGE_DB = 30  # from a card's rim to its centre
_LAYOUT_CENTRE = np.array([2.5, 0.0])  # on a card, in radii of the pattern's rim


def horizon_dbi(dictionary: Dictionary) -> Float[np.ndarray, "pattern azimuth"]:
    """Each pattern's gain in the level plane, in the world frame."""
    return 20 * np.log10(np.abs(dictionary.field(_AZIMUTH, np.pi / 2)).T + 1e-6)


def lobes(dictionary: Dictionary) -> Float[np.ndarray, "pattern azimuth 2"]:
    """Outlines whose radius is the field strength, 1 at the dictionary's strongest."""
    dbi = horizon_dbi(dictionary)
    return 10 ** ((dbi - dbi.max()) / 20)[..., None] * _COMPASS


@house_style()
def pattern_card(
    dbi: Float[np.ndarray, " azimuth"],
    couplers_mm: Float[np.ndarray, "coupler 2"],
    top_dbi: float,
    reach_mm: float,
) -> str:
    """A pattern beside its couplers, if any. Cards with equal `top_dbi` and `reach_mm` compare."""
    ax = Figure(figsize=(2.9, 1.45)).add_axes((0, 0, 1, 1))
    left = -1.2 if len(couplers_mm) else -2.5
    ax.set(xlim=(left, left + 5), ylim=(-1.25, 1.25))
    ax.set_axis_off()  # polar axes take ten times as long to draw
    rim = 5 * math.ceil(top_dbi / 5)
    outline = np.maximum(1 + (dbi - rim) / _RANGE_DB, 0)[:, None] * _COMPASS
    ax.add_patch(Polygon(outline, facecolor=f"{BLUE}33", edgecolor=BLUE, zorder=2))
    for down in range(0, _RANGE_DB, 10):
        radius = 1 - down / _RANGE_DB
        ax.add_patch(Circle((0, 0), radius, fill=False, edgecolor="0.8", linewidth=0.6))
        _note(ax, 0, radius + 0.09, f"{rim - down}".replace("-", "−") + " dBi" * (down == 0))
    if len(couplers_mm):
        _draw_layout(ax, couplers_mm, reach_mm)
    return svg_uri(ax)


def _draw_layout(ax: Axes, couplers_mm: Float[np.ndarray, "coupler 2"], reach_mm: float) -> None:
    x, y = _LAYOUT_CENTRE
    ax.plot([x - 1, x + 1, np.nan, x, x], [y, y, np.nan, y - 1, y + 1], color="0.8", linewidth=0.6)
    ax.plot(x, y, "o", color=VERMILION, markersize=6)
    spots = _LAYOUT_CENTRE + 0.9 * couplers_mm / reach_mm
    ax.plot(*spots.T, "o", color="0.1", markerfacecolor="white", markersize=5)
    _note(ax, x + 1.12, y, "x")
    _note(ax, x, y + 1.12, "y")
    ax.plot([x, x + 0.9], [y - 1.12] * 2, "|-", color="0.3", linewidth=0.8, markersize=4)
    _note(ax, x - 0.52, y - 1.12, f"{reach_mm:.3g} mm")


def _note(ax: Axes, x: float, y: float, text: str) -> None:
    ax.text(x, y, text, fontsize=7, color="0.3", ha="center", va="center")

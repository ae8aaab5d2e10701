"""The floor plan with the gain from the map, the users, and the antennas with their patterns."""

import io
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patheffects import withStroke

from pipeline.channel import turned_back
from pipeline.maps import EMMap, System
from pipeline.planning import Plan
from pipeline.report.figures import data_uri, house_style, svg_uri
from pipeline.report.floor import RAIL_COLOUR, cell_corners, corners_around, draw_floor
from pipeline.report.plan.lobes import lobes
from scenes import Building

MOST_FRAMES, _MOST_PIXELS = 129, 2_000_000  # in all frames: they bound the page's size
_WIDTH, _MOST_AXES = 9.6, np.array([7.9, 6.0])  # inches
_LOBE = 0.05  # the strongest lobe's reach, as a share of the longer side of rail and area
_WIDEST_DB = 50


class Frame(NamedTuple):
    """The gain from one point of the rail, which lies at `left` and `top`."""

    rail_m: float
    image: str
    left: float
    top: float


class Layers(NamedTuple):
    """A drawing, and the frames that go under it. Places are in percent of the drawing."""

    drawing: str
    frames: list[Frame]
    box: dict[str, float]  # the frames' left, top, width and height


@house_style()
def gain_layers(plan: Plan, system: System, building: Building | None) -> Layers:
    """One frame for each rail point of the map, or for an even choice of them."""
    emmap = system.emmap
    count = min(emmap.rail.points, MOST_FRAMES, max(2, _MOST_PIXELS // emmap.free.size))
    rows = np.linspace(0, emmap.rail.points - 1, count).round().astype(int)
    gain_db = _on_grid(emmap, emmap.table["power"].sum(axis=-1)[:, rows].T)
    colours = _colours(gain_db)
    ax = _draw(plan, system, building, colours, "path gain (dB)")

    def percent(xy: np.ndarray) -> list[float]:
        x, y = (ax.transData + ax.figure.transFigure.inverted()).transform(xy)
        return [round(100 * float(x), 3), round(100 * float(1 - y), 3)]

    frames = [
        Frame(float(rail_m), _png_uri(colours, image), *percent(emmap.rail.xyz(rail_m)[:2]))
        for rail_m, image in zip(emmap.rail.grid[rows], gain_db, strict=True)
    ]
    (left, bottom), (right, top) = map(percent, cell_corners(emmap.area))
    box = {"left": left, "top": top, "width": right - left, "height": bottom - top}
    return Layers(svg_uri(ax), frames, box)


@house_style()
def save_plan_picture(
    path: str | Path, plan: Plan, system: System, building: Building | None
) -> None:
    """Draw the floor plan, the users and the antennas over the antennas' mean path gain.

    Args:
        path: Its suffix names the format: PNG, PDF or SVG.
        plan: What to show.
        system: The system that it was made with.
        building: `site.building`, or None for no walls.
    """
    emmap = system.emmap
    gain = emmap.path_gain(plan.positions_m, emmap.area.grid[emmap.free]).mean(axis=0)
    (gain_db,) = _on_grid(emmap, gain[None])
    colours = _colours(gain_db)
    ax = _draw(plan, system, building, colours, "mean path gain (dB)")
    (x0, y0), (x1, y1) = cell_corners(emmap.area)
    ax.imshow(colours.to_rgba(gain_db), extent=(x0, x1, y0, y1), interpolation="nearest")
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.savefig(path, dpi=150)


def _on_grid(emmap: EMMap, gain: Float[np.ndarray, "frame free"]) -> Float[np.ndarray, "frame y x"]:
    """Gains of the free grid points as images in dB, with y upwards and NaN in obstacles."""
    images = np.full((len(gain), *emmap.free.shape), np.nan)
    images[:, emmap.free] = 10 * np.log10(np.maximum(gain, 1e-20))
    return images.mT[:, ::-1]


def _colours(gain_db: np.ndarray) -> ScalarMappable:
    """One scale for all frames, which a few deep shadows do not stretch."""
    low, high = np.nanpercentile(gain_db, [2, 99.9])
    top = math.floor(high) + 1
    return ScalarMappable(Normalize(max(math.floor(low), top - _WIDEST_DB), top), "viridis")


def _png_uri(colours: ScalarMappable, gain_db: Float[np.ndarray, "y x"]) -> str:
    content = io.BytesIO()
    imsave(content, colours.to_rgba(gain_db, bytes=True), format="png")
    return data_uri("image/png", content.getvalue())


def _draw(
    plan: Plan, system: System, building: Building | None, colours: ScalarMappable, quantity: str
) -> Axes:
    """Everything but the gain itself."""
    rail, area = system.emmap.rail, system.emmap.area
    points = np.vstack([cell_corners(area), corners_around(rail, area)])
    span = np.ptp(points, axis=0).max()
    figure = Figure()
    ax = figure.add_subplot()
    draw_floor(ax, building, rail, area)
    outlines = turned_back(
        lobes(system.dictionary)[plan.patterns], -rail.turn(plan.positions_m)[:, None]
    )
    _draw_antennas(ax, plan, _LOBE * span * outlines)
    _draw_users(ax, plan)

    low, high = points.min(axis=0) - 1.2 * _LOBE * span, points.max(axis=0) + 1.2 * _LOBE * span
    if building is not None:  # show the walls nearby, but not all of a town
        near = np.clip(building.bounds[:, :2], low - span / 4, high + span / 4)
        low, high = np.minimum(low, near[0] - span / 100), np.maximum(high, near[1] + span / 100)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))

    # The layout is fixed here, so that the page knows where the axes are.
    width, height = (high - low) * (_MOST_AXES / (high - low)).min()
    bar, left, bottom = max(height, 1.5), (_WIDTH - width) / 2 - 0.15, 1.0
    size = np.array([_WIDTH, bottom + bar + 0.1] * 2)
    figure.set_size_inches(*size[:2])
    ax.set_position(tuple([left, bottom, width, height] / size))
    bar_axes = figure.add_axes(tuple([left + width + 0.15, bottom, 0.14, bar] / size))
    figure.colorbar(colours, bar_axes, label=quantity, extend="min")
    figure.legend(loc="lower center", ncols=4, fontsize=8.5, borderaxespad=0.1)
    return ax


def _draw_antennas(ax: Axes, plan: Plan, outlines: Float[np.ndarray, "antenna azimuth 2"]) -> None:
    xy = np.array(plan.antennas_xyz)[:, :2]
    shapes = list(xy[:, None] + outlines)
    ax.add_collection(PolyCollection(shapes, facecolor="white", alpha=0.55, zorder=2.5))
    ax.add_collection(
        PolyCollection(
            shapes, facecolor="none", edgecolor="0.1", linewidth=0.7, label="pattern", zorder=2.6
        )
    )
    ax.plot(*xy.T, "o", color=RAIL_COLOUR, mec="white", ms=6, label="antenna", zorder=2.7)


def _draw_users(ax: Axes, plan: Plan) -> None:
    xy = np.array(plan.users_xyz)[:, :2]
    ax.plot(*xy.T, "^", color="white", mec="0.1", ms=7, label="user, with number", zorder=2.8)
    halo = [withStroke(linewidth=2.2, foreground="white")]
    for number, (x, y) in enumerate(xy):
        ax.annotate(
            str(number), (x, y), (5, 2), textcoords="offset points", size=8, path_effects=halo
        )

"""The floor plan: a building cut at the users' height, with the rail and the user area."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from pipeline.report.figures import BLUE, SKY, VERMILION
from scenes import Area, Building, Railway
from scenes.indoors import blocked_outlines

RAIL_COLOUR, AREA_COLOUR, GLASS_COLOUR = VERMILION, BLUE, SKY
# Without users, cut a standing person's height above the lowest surface.
DEFAULT_HEIGHT = 1.5


def draw_floor(
    ax: Axes,
    building: Building | None,
    rail: Railway | None,
    area: Area | None,
    z: float | None = None,
) -> None:
    """Draw the plan over whatever the axes hold. Its artists are labelled for a legend."""
    if building is not None and building.parts:
        lo, hi = building.bounds
        ax.update_datalim([lo[:2], hi[:2]])
        z = z or (
            area.height
            if area
            else DEFAULT_HEIGHT + (lo[2] if building.floor is None else building.floor)
        )
        blocked = (
            blocked_outlines(building, rail, area) if rail and area else building.footprints(z)
        )
        _draw_building(ax, building, z, blocked)
    if area is not None:
        rings = shapely.get_rings(shapely.get_parts(area.region))
        ax.plot(
            *_as_one_line(map(shapely.get_coordinates, rings)),
            color=AREA_COLOUR,
            linestyle="--",
            linewidth=1.2,
            path_effects=_halo(1.2),
            label=f"user area, z = {area.height:g} m",
            zorder=2.3,
        )
    if rail is not None:
        low, high = np.percentile(rail.stretches.start[:, 2], [0, 100])
        heights = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        ax.plot(
            *_as_one_line(rail.corners),
            color=RAIL_COLOUR,
            linewidth=2,
            marker="s",
            markersize=5,
            markevery=np.cumsum([0, *(len(each) + 1 for each in rail.corners[:-1])]).tolist(),
            path_effects=_halo(2),
            label=f"rail, z = {heights} m (square: start)",
            zorder=2.4,
        )
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.ticklabel_format(useOffset=False, style="plain")  # surveyed coordinates, as they are typed
    # An image or a mesh pins the limits to itself, which would crop the walls around it.
    ax.use_sticky_edges = False
    ax.margins(0.02)
    ax.autoscale()


def save_floor_plan(
    path: str | Path, building: Building | None, rail: Railway | None, area: Area | None
) -> None:
    """Write the plan with a legend, in the format that the path's suffix names."""
    figure = Figure(figsize=(10, 6), layout="compressed")
    ax = figure.add_subplot(title=building.name.replace("$", r"\$") if building else "")
    draw_floor(ax, building, rail, area)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150, bbox_inches="tight")


def corners_around(rail: Railway, area: Area) -> Float[np.ndarray, "2 2"]:
    """The lowest and the highest x and y of the rails and the area."""
    xy = np.vstack([np.concatenate(rail.corners)[:, :2], np.transpose([area.x, area.y])])
    return np.array([xy.min(axis=0), xy.max(axis=0)])


def cell_corners(area: Area) -> Float[np.ndarray, "2 2"]:
    """The lowest and highest corner of the squares around the grid points."""
    return area.grid[[0, -1], [0, -1]] + area.step / 2 * np.array([[-1], [1]])


def _as_one_line(lines: Iterable[ArrayLike]) -> Float[np.ndarray, "2 point"]:
    """With NaN between them, where the pen lifts."""
    return np.vstack([row for line in lines for row in (np.array(line)[:, :2], [np.nan] * 2)]).T


def _halo(linewidth: float) -> list:
    """A white edge keeps a line visible over any colour of a heat map."""
    return [withStroke(linewidth=linewidth + 1.4, foreground="white")]


def _draw_building(ax: Axes, building: Building, z: float, edges: np.ndarray) -> None:
    if len(edges):
        starts_ring = np.r_[True, (edges[1:, 0] != edges[:-1, 1]).any(axis=1)]
        rings = np.split(edges, np.flatnonzero(starts_ring)[1:])
        closed = (Outline(np.vstack([ring[:, 0], ring[0, 0]]), closed=True) for ring in rings)
        outline = Outline.make_compound_path(*closed)
        ax.add_patch(PathPatch(outline, facecolor="0.75", linewidth=0, label="obstacle", zorder=2))

    # One white layer under all walls, so that no wall's halo cuts into its neighbour.
    ax.add_collection(
        LineCollection(list(building.section(z)), colors="white", linewidths=2.4, zorder=2.1)
    )
    glass = tuple(part for part in building.parts if part.material.itu == "glass")
    opaque = tuple(part for part in building.parts if part not in glass)
    for label, parts, colour in ("wall", opaque, "0.1"), ("glass", glass, GLASS_COLOUR):
        if len(segments := Building(label, parts).section(z)):
            lines = LineCollection(list(segments), colors=colour, linewidths=1.3, label=label)
            lines.set_zorder(2.2)
            ax.add_collection(lines)

"""Where nobody can stand at a given height: the outlines, and the test of points against them.

Surfaces divide a level cut into cells. A closed cell is a room or the inside of an object. Where
the file does not say which, its size and material decide, as normals cannot be trusted.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from scenes.geometry.facets import grown
from scenes.geometry.floors import floor_and_ceiling
from scenes.geometry.mesh import ROOM_SIZE, Part, Triangles
from scenes.geometry.slicing import Segments, cut, joined, segments_of

# Lengths in metres, areas in square metres.
CLEARANCE = 0.02
THICKEST_OPEN_WALL = 0.5
NARROWEST_ROOM = 1.0
SMALLEST_ROOM = 4.0
WIDEST_MACHINE = 5.0

_PAIRS_AT_ONCE = 2**22


def inside_footprints(footprints: Segments, xy: ArrayLike) -> Bool[np.ndarray, "*batch"]:
    """Whether floor positions lie inside obstacles.

    Args:
        footprints: From `Building.footprints`.
        xy: Metres, with x and y as the last axis.
    """
    xy = np.asarray(xy, float)
    points = xy.reshape(-1, 2)
    inside = np.empty(len(points), bool)
    batch = max(1, _PAIRS_AT_ONCE // max(1, len(footprints)))
    for start in range(0, len(points), batch):
        inside[start : start + batch] = _odd_crossings(footprints, points[start : start + batch])
    return inside.reshape(xy.shape[:-1])


def _odd_crossings(edges: Segments, xy: Float[np.ndarray, "point 2"]) -> Bool[np.ndarray, " point"]:
    # Sorted by y, the points level with an edge are one run, so no other pair is looked at.
    order = np.argsort(xy[:, 1])
    x, y = xy[order].T
    (x0, y0), (x1, y1) = np.moveaxis(edges, 0, -1)
    first = np.searchsorted(y, np.minimum(y0, y1))
    count = np.searchsorted(y, np.maximum(y0, y1)) - first
    edge = np.repeat(np.arange(len(edges)), count)
    point = np.arange(len(edge)) + (first + count - count.cumsum())[edge]
    slope = (x1 - x0) / np.where(y0 == y1, 1, y1 - y0)
    crossed = x[point] < x0[edge] + (y[point] - y0[edge]) * slope[edge]
    return np.bincount(order[point[crossed]], minlength=len(xy)) % 2 == 1


def footprints(parts: Sequence[Part], z: float, also: shapely.Geometry | None = None) -> Segments:
    """Closed outlines of the obstacles at height z, with a clearance around every surface."""
    triangles = np.concatenate([np.empty((0, 3, 3)), *(part.triangles for part in parts)])
    cuts = [(part, segments) for part in parts if len(segments := cut(part.triangles, z))]
    skin = shapely.union_all([_skin(part, segments) for part, segments in cuts])
    grazed = triangles[(np.abs(triangles[..., 2] - z) < CLEARANCE).all(axis=1), :, :2]
    blocked = shapely.union_all(
        [
            skin,
            also,
            *grown(_filled_cells(skin, cuts, triangles, z), CLEARANCE / 2),
            *grown(shapely.convex_hull(shapely.multipoints(grazed)), CLEARANCE),
        ]
    )
    if blocked.is_empty:
        return np.empty((0, 2, 2))
    # Holes run against their outlines, as plotting libraries expect.
    return segments_of(shapely.orient_polygons(shapely.simplify(blocked, 1e-5)).boundary)


def _skin(part: Part, segments: Segments) -> shapely.Geometry:
    lines = joined(segments)
    skin = grown(lines, CLEARANCE)
    if part.solid is not None:
        return skin
    # A solid wall need not be closed at its ends: fill the slot between its two faces.
    reach = THICKEST_OPEN_WALL / 2 + 1e-3
    return skin | grown(grown(lines, reach), CLEARANCE - reach)


def _filled_cells(
    skin: shapely.Geometry, cuts: list[tuple[Part, Segments]], triangles: Triangles, z: float
) -> np.ndarray:
    """The closed cells that are the inside of an object."""
    if skin.is_empty:
        return np.empty(0, object)
    cells = shapely.get_parts(grown(skin.envelope, 1.0) - skin)
    cells = np.delete(cells, shapely.bounds(cells)[:, 0].argmin())  # The open air around it all.

    # What encloses a cell is read at points around its rim, from the nearest surface.
    rim = shapely.line_interpolate_point(
        shapely.get_exterior_ring(cells)[:, None], (np.arange(32) + 0.5) / 32, normalized=True
    )
    segments = np.concatenate([segments for _, segments in cuts])
    nearest = shapely.STRtree(shapely.linestrings(segments)).nearest(rim.ravel())
    start, end = np.moveaxis(segments[nearest], 1, 0)
    along, away = end - start, shapely.get_coordinates(rim) - start
    behind = along[:, 0] * away[:, 1] - along[:, 1] * away[:, 0] > 0
    traits = [(part.solid is True, part.solid is None, part.material.metallic) for part, _ in cuts]
    solid, unsaid, metal = np.repeat(traits, [len(s) for _, s in cuts], axis=0)[nearest].T
    within, unsaid, metal = np.reshape([solid & behind, unsaid, metal], (3, *rim.shape)).mean(-1)

    filled = within > 0.2
    doubtful = ~filled & (unsaid > 0.5)
    if doubtful.any():
        filled[doubtful] = _unlike_rooms(cells[doubtful], metal[doubtful], triangles, z)
    return cells[filled]


def _unlike_rooms(
    cells: np.ndarray, metal_share: Float[np.ndarray, " cell"], triangles: Triangles, z: float
) -> Bool[np.ndarray, " cell"]:
    circle = shapely.maximum_inscribed_circle(cells, 0.01)
    width, area = 2 * (shapely.length(circle) + CLEARANCE), shapely.area(cells)
    small = (width < NARROWEST_ROOM) | (area < SMALLEST_ROOM)
    machine = (metal_share > 0.25) & (width < WIDEST_MACHINE)
    shell = area > np.ptp(triangles[..., :2], axis=(0, 1)).prod() / 2

    # Several probes, since any one may stand on a desk or under a beam.
    rim = shapely.line_interpolate_point(
        shapely.get_exterior_ring(cells)[:, None], (np.arange(7) + 0.5) / 7, normalized=True
    )
    probes = shapely.get_coordinates(np.column_stack([shapely.get_point(circle, 0), rim]))
    floor, ceiling = floor_and_ceiling(triangles, probes, z)
    low = (ceiling - floor).reshape(len(cells), -1).max(axis=1) < ROOM_SIZE
    return low | (small | machine) & ~shell

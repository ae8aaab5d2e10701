"""What lies below and above a place: its floor and its ceiling, or the open air."""

import numpy as np
import shapely
from jaxtyping import Float, Int

from scenes.geometry.facets import grown
from scenes.geometry.mesh import ROOM_SIZE, Triangles, normals


def floor_and_ceiling(
    triangles: Triangles, xy: Float[np.ndarray, "point 2"], z: float
) -> tuple[Float[np.ndarray, " point"], Float[np.ndarray, " point"]]:
    """Heights of the nearest surfaces below and above points at height z; infinite for none."""
    point, height = _plumb(triangles, xy)
    floor, ceiling = np.full(len(xy), -np.inf), np.full(len(xy), np.inf)
    np.maximum.at(floor, point[height <= z], height[height <= z])
    np.minimum.at(ceiling, point[height > z], height[height > z])
    return floor, ceiling


def floor_height(triangles: Triangles, xy: Float[np.ndarray, "point 2"], below: float) -> float:
    """The usual height of the floor at these points, in the highest storey that starts `below`.

    A floor has a room's height of air above it. The top of a roof counts only if little else does.
    """
    point, height = _plumb(triangles, xy)
    order = np.lexsort((height, point))
    point, height = point[order], height[order]
    top = np.diff(point, append=-1) != 0
    roomy = ~top & (np.diff(height, append=0) >= ROOM_SIZE)
    if np.isinf(below):  # with no rail, the ground floor
        below = height[roomy].min() + ROOM_SIZE if roomy.any() else below
    is_floor = (roomy | top & ~np.isin(point, point[roomy])) & (height < below)
    floors = np.full(len(xy), -np.inf)
    np.maximum.at(floors, point[is_floor], height[is_floor])
    floors = floors[np.isfinite(floors)]
    if not len(floors):
        return 0.0
    # Desks and beds lie above the floor, and may cover much of it.
    return round(float(np.percentile(floors, 30, method="lower")), 3)


def covered(triangles: Triangles) -> shapely.Geometry:
    """All of the floor plan that has some of these triangles above or below it."""
    large = np.abs(normals(triangles)[:, 2]) > 2e-3
    whole = shapely.union_all(shapely.polygons(triangles[large, :, :2]), grid_size=1e-6)
    return grown(grown(whole, 0.05), -0.05)


def _plumb(
    triangles: Triangles, xy: Float[np.ndarray, "point 2"]
) -> tuple[Int[np.ndarray, " crossing"], Float[np.ndarray, " crossing"]]:
    """Each crossing of a point's plumb line with a surface: the point, and the height."""
    normal = normals(triangles)
    lying = np.abs(normal[:, 2]) > 1e-3 * np.linalg.norm(normal, axis=1)
    low, high = triangles[..., :2].min(axis=1) - 1e-5, triangles[..., :2].max(axis=1) + 1e-5
    for axis in 0, 1:  # most small triangles span no point's x, or none's y
        values = np.sort(xy[:, axis])
        lying &= np.searchsorted(values, low[:, axis]) < np.searchsorted(values, high[:, axis])
    triangles, normal = triangles[lying], normal[lying]
    face, point = shapely.STRtree(shapely.points(xy)).query(
        shapely.polygons(triangles[..., :2]), predicate="dwithin", distance=1e-5
    )
    corner, normal = triangles[face, 0], normal[face]
    return point, corner[:, 2] - ((xy[point] - corner[:, :2]) * normal[:, :2]).sum(1) / normal[:, 2]

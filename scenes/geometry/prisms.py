"""Flat shapes as triangles: sheets, and solids with two parallel faces."""

import numpy as np
import shapely
from jaxtyping import Float

from scenes.geometry.mesh import Triangles, normals
from scenes.geometry.slicing import Segments, segments_of


def sheet(region: shapely.Geometry, w: float) -> Triangles:
    """A region of the (u, v) plane at the height w, facing up w."""
    flat = shapely.get_coordinates(shapely.constrained_delaunay_triangles(region))
    flat = flat.reshape(-1, 4, 2)[:, :3]
    triangles = np.dstack([flat, np.full(flat.shape[:2], w)])
    return np.where(normals(triangles)[:, 2, None, None] > 0, triangles, triangles[:, ::-1])


def fence(segments: Segments, low: float, high: float) -> Triangles:
    """Upright strips on segments, facing their right."""
    heights = np.broadcast_to([low, high, high, low, low, high], (len(segments), 6))
    return np.dstack([segments[:, [0, 1, 0, 0, 1, 1]], heights]).reshape(-1, 3, 3)


def prism(region: shapely.Geometry, low: float, high: float) -> Triangles:
    """The closed solid between two heights, facing outwards."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    sides = fence(segments_of(rings), low, high)
    return np.concatenate([sheet(region, low)[:, ::-1], sheet(region, high), sides])


def own_axes(triangles: Triangles) -> tuple[Float[np.ndarray, "3 3"], float]:
    """Rows u, v and w, with w across the largest faces and u level; and those faces' share."""
    normal = normals(triangles)
    area = np.linalg.norm(normal, axis=1)
    unit = normal / (area[:, None] + 1e-30)
    largest = unit[np.argsort(-area)[:32]]
    parallel = (np.abs(largest @ unit.T) > 0.9999) @ area
    w = largest[parallel.argmax()]
    u = np.cross([0, 0, 1], w)
    if np.linalg.norm(u) < 1e-3:  # it lies, so its sides say how it is turned
        u = unit[np.argmax(area * (np.abs(unit[:, 2]) < 1e-3))] * [1, 1, 0]
        u = u if np.linalg.norm(u) > 0.5 else np.array([1.0, 0, 0])
    u /= np.linalg.norm(u)
    return np.array([u, np.cross(w, u), w]), float(parallel.max() / area.sum())

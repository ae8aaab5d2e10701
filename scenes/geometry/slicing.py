"""Cutting triangles with level planes."""

import numpy as np
import shapely
from jaxtyping import Float

from scenes.geometry.mesh import Triangles

Segments = Float[np.ndarray, "_segment 2 2"]


def cut(triangles: Triangles, z: float) -> Segments:
    """Where faces cross the height z, as xy segments with the face's back on their left."""
    above = triangles[..., 2] > z
    crossing = above.any(axis=1) & ~above.all(axis=1)
    tail, above = triangles[crossing], above[crossing]
    head, head_above = np.roll(tail, -1, axis=1), np.roll(above, -1, axis=1)
    falling, rising = above & ~head_above, ~above & head_above
    # Always from the lower end, so that two faces get the same point on the edge they share.
    low = np.stack([head[falling], tail[rising]], axis=1)
    high = np.stack([tail[falling], head[rising]], axis=1)
    share = (z - low[..., 2:]) / (high - low)[..., 2:]
    segments = (low + share * (high - low))[..., :2]
    return segments[np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1) > 1e-9]


def joined(segments: Segments) -> shapely.Geometry:
    """Segments as the fewest lines, without the points that lie on a straight run."""
    lines = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(segments.round(7))))
    return shapely.simplify(lines, 1e-5, preserve_topology=False)


def segments_of(lines: shapely.Geometry) -> Segments:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]]

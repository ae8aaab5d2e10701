"""The distinct planes of a triangle mesh, each with boxes that enclose its triangles."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from sklearn.cluster import DBSCAN

_SAME = 1e-3  # m of offset, and of tilt over _REACH
_REACH = 3.0  # m
_MARGIN = 2e-3  # m, far above single-precision rounding
_MOST_BOXES = 32  # a longer list costs more to search than it saves


class Planes(NamedTuple):
    """Plane p holds the points with `normal[p] · x = offset[p]`."""

    of_triangle: Int[np.ndarray, " triangle"]
    normal: Float[np.ndarray, "plane 3"]
    offset: Float[np.ndarray, " plane"]
    first_box: Int[np.ndarray, " plane+1"]  # the first box of a plane encloses its others
    boxes: Float[np.ndarray, "box 2 3"]  # lower and upper corner


def find_planes(triangles: Float[np.ndarray, "triangle corner 3"]) -> Planes:
    normal = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    area = np.linalg.norm(normal, axis=1)
    normal /= np.maximum(area, 1e-30)[:, None]
    offset = np.sum(normal * (triangles[:, 0] - triangles.mean(axis=(0, 1))), axis=1)

    # Both signs of each equation go in, since a plane has no preferred side.
    equation = np.column_stack([normal * _REACH, offset]).round(4)
    distinct, which = np.unique(np.vstack([equation, -equation]), axis=0, return_inverse=True)
    label = DBSCAN(_SAME, min_samples=1).fit_predict(distinct)[which].reshape(2, -1).min(axis=0)
    plane = np.unique(label, return_inverse=True)[1]

    order = np.lexsort((-area, plane))
    starts = np.flatnonzero(np.diff(plane[order], prepend=-1))
    boxes = [_boxes(triangles[members]) for members in np.split(order, starts[1:])]
    largest = order[starts]
    return Planes(
        of_triangle=plane,
        normal=normal[largest],
        offset=np.sum(normal[largest] * triangles[largest, 0], axis=1),
        first_box=np.cumsum([0, *map(len, boxes)]),
        boxes=np.concatenate(boxes),
    )


def _boxes(triangles: Float[np.ndarray, "triangle corner 3"]) -> Float[np.ndarray, "box 2 3"]:
    corners = [triangles.min(axis=1) - _MARGIN, triangles.max(axis=1) + _MARGIN]
    boxes = np.unique(np.stack(corners, axis=1), axis=0)
    hull = np.array([[boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]])
    return np.concatenate([hull, boxes]) if 1 < len(boxes) <= _MOST_BOXES else hull

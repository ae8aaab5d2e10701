"""A scene as the compiled stages read it: its planes, and what each triangle does to a ray."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numba import njit
from scipy.ndimage import maximum_filter1d

from scenes.geometry.mesh import Triangles, distinct_rows, normals
from scenes.geometry.planes import find_planes
from scenes.materials import Material

ANGLES = 64  # equal steps of the cosine of incidence
LEVEL = 0.99  # the least z of a floor's normal
_MARGIN = 2e-3  # m, far above single-precision rounding
_MOST_BOXES = 32  # a longer list costs more to search than it saves


class Mirrors(NamedTuple):
    """Plane p holds the points with `normal[p] · x = offset[p]`."""

    normal: Float[np.ndarray, "plane 3"]
    offset: Float[np.ndarray, " plane"]
    first_box: Int[np.ndarray, " plane+1"]  # the first box of a plane encloses its others
    boxes: Float[np.ndarray, "box 2 3"]  # lower and upper corner
    reflects: Float[np.ndarray, "plane angle"]  # the most power that any of its surfaces reflects


class Faces(NamedTuple):
    plane: Int[np.ndarray, " triangle"]
    normal: Float[np.ndarray, "triangle 3"]
    material: Int[np.ndarray, " triangle"]
    # From behind: a ray that leaves a slab has paid on entering. From both sides: vacuum.
    unseen: Bool[np.ndarray, "material side"]
    opaque: Bool[np.ndarray, " material"]
    usual: Float[np.ndarray, "material 2 angle"]  # the power reflected and passed, unpolarised
    most: Float[np.ndarray, "material 3 angle"]  # at best: reflected if upright, if level; passed


def tabulate(
    triangles: Triangles,
    material: Int[np.ndarray, " triangle"],
    materials: Sequence[Material],
    skin: Sequence[bool],
    frequency: float,
    cross_polar: bool,
) -> tuple[Mirrors, Faces]:
    """`skin` says which materials are those of a slab's outward faces."""
    plane, normal, offset = find_planes(triangles)
    cosines = (np.arange(4 * ANGLES) + 0.5) / (4 * ANGLES)
    shares = np.array([each.shares(frequency, cosines) for each in materials])
    usual = shares.mean(axis=2).reshape(len(materials), 2, ANGLES, 4).mean(axis=-1)
    each = maximum_filter1d(shares, 5)[..., 2::4]
    # Both ends are vertically polarised, so a floor or a ceiling meets little of TE.
    of_level = np.minimum(each[:, 0, 1] + 0.1 * each[:, 0, 0], each[:, 0].max(axis=1))
    of_level = each[:, 0].max(axis=1) if cross_polar else of_level
    most = np.stack([each[:, 0].max(axis=1), of_level, each[:, 1].max(axis=1)], axis=1)
    pairs = np.column_stack([plane, material])
    on, of = pairs[distinct_rows(pairs)[0]].T
    reflects = np.zeros((len(offset), ANGLES), np.float32)
    np.maximum.at(reflects, on, most[of, 1 * (np.abs(normal[on, 2]) > LEVEL)])
    vacuum = np.array([each.invisible for each in materials])
    opaque = np.array([each.opaque_at(frequency) for each in materials])
    outwards = np.sign(np.sum(normals(triangles) * normal[plane], axis=1))[:, None] * normal[plane]
    faces = Faces(
        plane, outwards, material, np.column_stack([vacuum, vacuum | skin]), opaque, usual, most
    )
    return Mirrors(normal, offset, *_boxes(triangles, plane), reflects), faces


@njit(forceinline=True)
def angle_of(cosine: float) -> int:
    return int(abs(cosine) * ANGLES) if abs(cosine) < 1 else ANGLES - 1


def _boxes(triangles: Triangles, plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = np.column_stack(
        [plane, triangles.min(axis=1) - _MARGIN, triangles.max(axis=1) + _MARGIN]
    )
    rows = rows[distinct_rows(rows)[0]]
    plane = rows[:, 0].astype(int)
    count = np.bincount(plane)
    starts = np.cumsum(count) - count
    hulls = np.hstack(
        [np.minimum.reduceat(rows[:, :4], starts), np.maximum.reduceat(rows[:, 4:], starts)]
    )
    rows = np.vstack([hulls, rows[((count > 1) & (count <= _MOST_BOXES))[plane]]])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return np.searchsorted(rows[:, 0], np.arange(len(count) + 1)), rows[:, 1:].reshape(
        -1, 2, 3
    ).copy()

"""The distinct planes of a mesh. Each is fitted to many triangles, since small ones are tilted."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from scenes.geometry.mesh import Triangles, components, corner_numbers, edge_numbers, normals

FLAT = 1e-3  # m by which a corner may lie off its plane
_CREASES = (1e-2, 3e-4)  # radians up to which neighbours join; the second where the first bends
_ALIGNED = 0.1  # the distance between the unit normals of patches that may share a plane
_MOST_SEEDS, _SMALLEST_SEED = 5000, 0.003  # patches, and m², that gather others into their plane


class Planes(NamedTuple):
    """Plane p holds the points with `normal[p] · x = offset[p]`."""

    of_triangle: Int[np.ndarray, " triangle"]
    normal: Float[np.ndarray, "plane 3"]
    offset: Float[np.ndarray, " plane"]


def find_planes(triangles: Triangles) -> Planes:
    patches, area = _fit(triangles, _flat_patches(triangles))
    return _fit(triangles, _gathered(triangles, patches, area)[patches.of_triangle])[0]


def _fit(triangles: Triangles, label: np.ndarray) -> tuple[Planes, Float[np.ndarray, " plane"]]:
    """One plane for each label, and its area. In a sum of normals, inner corners' errors cancel."""
    _, first, label = np.unique(label, return_index=True, return_inverse=True)
    normal = normals(triangles) / 2
    area = np.linalg.norm(normal, axis=1) + 1e-30
    normal *= np.where(np.sum(normal * normal[first][label], axis=1) < 0, -1, 1)[:, None]
    total = np.stack([np.bincount(label, axis) for axis in normal.T], axis=1)
    unit = total / (np.linalg.norm(total, axis=1, keepdims=True) + 1e-30)
    height = np.sum(triangles.mean(axis=1) * unit[label], axis=1)
    size = np.bincount(label, area)
    return Planes(label, unit, np.bincount(label, area * height) / size), size


def _flat_patches(triangles: Triangles) -> Int[np.ndarray, " triangle"]:
    """Neighbours with next to no crease between them, as long as they stay flat as a whole."""
    edge = edge_numbers(corner_numbers(triangles))
    order = np.argsort(edge, kind="stable")
    shared = np.flatnonzero(np.diff(edge[order]) == 0)
    a, b = order[shared] // 3, order[shared + 1] // 3
    unit = normals(triangles)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-30
    crease = np.linalg.norm(np.cross(unit[a], unit[b]), axis=1)
    joined = np.ones(len(a), bool)
    suspect = joined.copy()
    for most in _CREASES:
        joined[suspect] = crease[suspect] < most
        label, normal, offset = _fit(triangles, components(len(unit), a[joined], b[joined]))[0]
        off = np.abs(np.einsum("tci,ti->tc", triangles, normal[label]) - offset[label, None])
        suspect = joined & (np.bincount(label, off.max(axis=1) > FLAT) > 0)[label[a]]
    joined &= ~suspect
    return components(len(unit), a[joined], b[joined])


def _gathered(triangles: Triangles, patches: Planes, area: np.ndarray) -> Int[np.ndarray, " patch"]:
    """Large patches first take in all others whose outermost corners lie in their plane."""
    from scipy.spatial import KDTree

    corners, owner = triangles.reshape(-1, 3), patches.of_triangle.repeat(3)
    ends = np.cumsum(np.bincount(owner))
    outermost = np.concatenate(
        [
            corners[np.lexsort((axis, owner))[np.column_stack([np.r_[0, ends[:-1]], ends - 1])]]
            for axis in corners.T
        ],
        axis=1,
    )
    plane, free = np.arange(len(area)), np.ones(len(area), bool)
    directions = KDTree(np.vstack([patches.normal, -patches.normal]))
    seeds = np.argsort(-area, kind="stable")[:_MOST_SEEDS]
    for seed in seeds[area[seeds] >= _SMALLEST_SEED]:
        if free[seed]:
            normal, free[seed] = patches.normal[seed], False
            near = np.array(directions.query_ball_point(normal, _ALIGNED)) % len(area)
            near = near[free[near]]
            taken = near[
                (np.abs(outermost[near] @ normal - patches.offset[seed]) < FLAT).all(axis=1)
            ]
            plane[taken], free[taken] = seed, False
    return plane

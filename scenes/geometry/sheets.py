"""Slabs as plain Sionna RT must have them: to it, every surface is a whole slab.

A wall that lets waves through becomes one sheet. One that does not keeps both its faces, as does a
column, whose shape matters more than what passes it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from scenes.geometry.facets import grown
from scenes.geometry.mesh import Part, Triangles, normals, weld
from scenes.geometry.planes import FLAT
from scenes.geometry.slabs import Slab
from scenes.geometry.traceable import Traceable

_WALL_LIKE = 2.5  # a slab so many times as wide as it is thick is no column


def as_sheets(traceable: Traceable, frequency: float | None) -> list[Part]:
    """`frequency` in hertz tells which walls are opaque; without it, none is."""
    walls = [
        slab
        for slab in traceable.slabs
        if not slab.material.invisible
        and not (frequency and slab.material.opaque_at(frequency))
        and not grown(slab.region, -_WALL_LIKE / 2 * abs(slab.depth)).is_empty
    ]
    parts = [_halved(part, frequency) for part in traceable.parts if not part.material.invisible]
    if not walls:
        return parts
    corners = np.concatenate([part.vertices for part in parts])
    heights = [_height(wall, corners) for wall in walls]
    for wall, height in zip(walls, heights, strict=True):
        sheet = wall.frame.mesh(wall.region) + height * wall.frame.normal
        parts.append(Part(wall.material.name, wall.material, *weld(sheet, False), False))

    triangles = np.concatenate([part.triangles for part in parts])
    owner = np.repeat(np.arange(len(parts)), [len(part.faces) for part in parts])
    is_skin = np.array([part.faces_of_slab for part in parts])[owner]
    triangles, kept = _collapsed(triangles, is_skin, walls, heights)
    pieces = np.split(np.arange(len(owner)), np.flatnonzero(np.diff(owner)) + 1)
    parts = [
        Part(part.name, part.material, *weld(triangles[rows[kept[rows]]], part.solid), part.solid)
        for part, rows in zip(parts, pieces, strict=True)
    ]
    return [part for part in parts if len(part.faces)]


def _halved(part: Part, frequency: float | None) -> Part:
    """A slab that keeps both faces is crossed twice."""
    material = part.material
    if (
        not part.faces_of_slab
        or material.stated_thickness
        or (frequency and material.opaque_at(frequency))
    ):
        return part
    return replace(part, material=replace(material, thickness=material.thickness / 2))


def _height(wall: Slab, corners: np.ndarray) -> float:
    """Of its sheet over its first face: the inner face of an outer wall, or else the middle."""
    across = (corners - wall.frame.origin) @ wall.frame.normal * np.sign(wall.depth)
    first_outside, second_outside = across.min() > -0.02, across.max() < abs(wall.depth) + 0.02
    return wall.depth * (1 + int(first_outside) - int(second_outside)) / 2


def _collapsed(
    triangles: Triangles, is_skin: np.ndarray, walls: Sequence[Slab], heights: Sequence[float]
) -> tuple[Triangles, np.ndarray]:
    """What meets a wall now reaches its sheet. Also says which triangles stay: all but its skin."""
    unit = normals(triangles)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-30
    tree = shapely.STRtree(shapely.multipoints(triangles[..., :2]))
    moved, kept = triangles.copy(), np.ones(len(triangles), bool)
    for wall, height in zip(walls, heights, strict=True):
        near, normal = tree.query(wall.shadow), wall.frame.normal
        held, tilt = wall.holds(triangles[near], slack=2 * FLAT), unit[near] @ normal
        kept[near] &= ~(
            is_skin[near] & wall.holds(triangles[near].mean(axis=1)) & (np.abs(tilt) > 0.99)
        )
        # Each corner slides within its own triangle's plane.
        slide = (normal - tilt[:, None] * unit[near]) / np.maximum(1 - tilt**2, 0.1)[:, None]
        gap = height - wall.frame.local(moved[near])[..., 2]
        moved[near] += (gap * held * (np.abs(tilt) < 0.95)[:, None])[..., None] * slide[:, None]
    return moved, kept

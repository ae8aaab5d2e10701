"""Mitsuba's own shapes as meshes, before their `to_world`. Round ones become facets."""

import xml.etree.ElementTree as ET
from collections.abc import Callable

import numpy as np

from scenes.errors import SceneError
from scenes.formats import mitsuba_syntax as xml
from scenes.formats.mesh_files import Mesh

_CORNERS = np.array([(x, y, z) for z in (-1.0, 1) for y in (-1, 1) for x in (-1, 1)])
_SIDES = np.array(
    [(4, 5, 7, 6), (0, 2, 3, 1), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
)
_AROUND = 48  # facets of a cylinder or a disk
_THIS, _NEXT = np.arange(_AROUND), (np.arange(_AROUND) + 1) % _AROUND
_RING = np.column_stack([f(2 * np.pi * _THIS / _AROUND) for f in (np.cos, np.sin, np.zeros_like)])


def _radius(shape: ET.Element) -> float:
    return xml.number(shape, "radius", 1e-9) or 1.0


def _sphere(shape: ET.Element) -> Mesh:
    from trimesh.creation import icosphere

    ball = icosphere(3, _radius(shape))
    return ball.vertices + xml.point(shape, "center", (0, 0, 0)), np.asarray(ball.faces)


def _cylinder(shape: ET.Element) -> Mesh:
    """Open at both ends, as Mitsuba's is."""
    start, end = xml.point(shape, "p0", (0, 0, 0)), xml.point(shape, "p1", (0, 0, 1))
    if not (length := np.linalg.norm(end - start)):
        raise SceneError("Its p0 and p1 are one point. Move one of them.")
    axis = (end - start) / length
    across = xml.perpendicular(axis)
    ring = _radius(shape) * _RING @ [across, np.cross(axis, across), axis]
    faces = [_THIS, _NEXT, _NEXT + _AROUND, _THIS, _NEXT + _AROUND, _THIS + _AROUND]
    return np.vstack([start + ring, end + ring]), np.column_stack(faces).reshape(-1, 3)


SHAPES: dict[str, Callable[[ET.Element], Mesh]] = {
    "cube": lambda _: (_CORNERS, _SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)),
    "rectangle": lambda _: (_CORNERS[:4] * (1, 1, 0), np.array([(0, 1, 3), (0, 3, 2)])),
    "disk": lambda _: (_RING, np.column_stack([0 * _THIS, _THIS, _NEXT])[1:-1]),
    "sphere": _sphere,
    "cylinder": _cylinder,
}

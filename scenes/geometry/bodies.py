"""Which triangles hang together, and whether what they enclose can be solid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from scenes.geometry.mesh import (
    ROOM_SIZE,
    Part,
    Triangles,
    areas,
    components,
    corner_numbers,
    edge_numbers,
    normals,
)
from scenes.materials import Material


@dataclass(frozen=True)
class Bodies:
    """A closed mesh is one body. Open ones of one material join where they share a corner."""

    of_triangle: Int[np.ndarray, " triangle"]
    materials: list[Material]
    material: Int[np.ndarray, " body"]
    may_fill: Bool[np.ndarray, " body"]  # not declared hollow, and no metal, which passes nothing
    may_pair: Bool[np.ndarray, " body"]  # its faces may be one side of a wall whose other is apart
    # Twice the volume over the surface, in m: a solid wall has less than its thickness, and a room
    # more. It is 0 for what is declared solid, and infinite for what is open.
    girth: Float[np.ndarray, " body"]

    def material_of(self, body: int) -> Material:
        return self.materials[self.material[body]]


def find_bodies(parts: Sequence[Part], triangles: Triangles, part: np.ndarray) -> Bodies:
    """`triangles` are those of all parts in turn, and `part` is each one's number."""
    materials = {each: n for n, each in enumerate(dict.fromkeys(p.material for p in parts))}
    material = np.array([materials[each.material] for each in parts])[part]
    solid = np.array([{False: 0, None: 1, True: 2}[each.solid] for each in parts])[part]
    starts = np.cumsum([0, *(len(each.vertices) for each in parts)])
    faces = np.concatenate([each.faces for each in parts]) + starts[part, None]
    piece = _connected(faces)
    _, edge, sharers = np.unique(edge_numbers(faces), return_inverse=True, return_counts=True)
    closed = (np.bincount(piece.repeat(3), sharers[edge] != 2) == 0)[piece]
    kind = np.where(closed, 3 * len(materials) + piece, 3 * material + solid)
    body = _connected(corner_numbers(triangles) + kind[:, None] * 3 * len(faces))

    first = np.unique(body, return_index=True)[1]
    corner = triangles[:, 0] - triangles[first, 0][body]
    volume = np.abs(np.bincount(body, np.sum(corner * normals(triangles), axis=1))) / 6
    girth = 2 * volume / np.bincount(body, areas(triangles))
    closed, solid, material = closed[first], solid[first], material[first]
    metal, stated = np.array([(m.metallic, m.stated_thickness) for m in materials])[material].T
    roomy = girth >= ROOM_SIZE / 3  # that of a cube
    return Bodies(
        of_triangle=body,
        materials=list(materials),
        material=material,
        may_fill=(solid > 0) & ~metal,
        may_pair=(solid == 1) & ~stated & (~closed | roomy),
        girth=np.where(solid == 2, 0, np.where(closed, girth, np.inf)),
    )


def _connected(faces: Int[np.ndarray, "face 3"]) -> Int[np.ndarray, " face"]:
    """By shared corners, numbered from 0."""
    distinct, corner = np.unique(faces, return_inverse=True)
    corner = corner.reshape(-1, 3)
    return components(len(distinct), corner[:, 0].repeat(2), corner[:, 1:].ravel())[corner[:, 0]]

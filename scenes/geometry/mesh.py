"""Triangle meshes in the form that diffraction needs: welded, with faces towards the air."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from scenes.errors import SceneError
from scenes.materials import Material

MAX_TRIANGLES = 1_000_000
MAX_COORDINATE = 1e9
WELD_DECIMALS = 5
# Anything narrower or lower than this, in metres, is not a room.
ROOM_SIZE = 1.9

Triangles = Float[np.ndarray, "face 3 3"]


@dataclass(frozen=True, eq=False)
class Part:
    """The surfaces of one named object that share a material. Metres, in the world frame.

    `solid` says whether what they enclose is an obstacle; None leaves that to their shape.
    """

    name: str
    material: Material
    vertices: Float[np.ndarray, "vertex 3"]
    faces: Int[np.ndarray, "face 3"]
    solid: bool | None = None

    @property
    def triangles(self) -> Triangles:
        return self.vertices[self.faces]

    def moved(self, offset: tuple[float, float, float]) -> "Part":
        vertices, faces = weld(self.triangles + offset, self.solid)
        return replace(self, vertices=vertices, faces=faces)


def check_triangle_count(count: int) -> None:
    if count > MAX_TRIANGLES:
        raise SceneError(
            f"The building has more than the limit of {MAX_TRIANGLES:,} triangles. Remove small "
            "details and repeats, or decimate the meshes."
        )


def weld(
    triangles: Triangles, solid: bool | None = None
) -> tuple[Float[np.ndarray, "vertex 3"], Int[np.ndarray, "kept 3"]]:
    """Join the corners that coincide, drop empty and repeated faces, and turn faces outward.

    Coordinates are rounded to single precision, as the tracer will see them.
    """
    if not (np.abs(triangles) < MAX_COORDINATE).all():
        raise SceneError(f"A coordinate is not a number below {MAX_COORDINATE:g}. Correct it.")
    # Adding zero turns -0.0 into 0.0, which would otherwise change the bytes that are written.
    corners = triangles.round(WELD_DECIMALS).astype(np.float32).astype(float) + 0.0
    corners = corners[normals(corners).any(axis=1)]
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    faces = index.reshape(-1, 3)
    if not len(faces):
        return vertices, faces
    faces = faces[np.sort(np.unique(np.sort(faces), axis=0, return_index=True)[1])]

    piece, against = _pieces(faces)
    faces[against] = faces[against, ::-1]
    inverted = _inside_out(vertices[faces], piece, solid)[piece]
    faces[inverted] = faces[inverted, ::-1]

    # Pieces that merely touch keep their own vertices: a wedge has exactly two faces.
    own, index = np.unique(piece[:, None] * len(vertices) + faces, return_inverse=True)
    return vertices[own % len(vertices)], index.reshape(-1, 3)


def normals(triangles: Triangles) -> Float[np.ndarray, "face 3"]:
    """Face normals, each as long as twice the face's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _pieces(
    faces: Int[np.ndarray, "face 3"],
) -> tuple[Int[np.ndarray, " face"], Bool[np.ndarray, " face"]]:
    """Each face's connected piece, and whether it is wound against most of that piece."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tail, head = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edge = np.minimum(tail, head) * (faces.max() + 1) + np.maximum(tail, head)
    order = np.argsort(edge, kind="stable")
    _, first, sharers = np.unique(edge[order], return_index=True, return_counts=True)
    one, other = order[first[sharers == 2]], order[first[sharers == 2] + 1]

    # Node 2f is face f as it is, node 2f + 1 is its mirror; neighbours that agree are linked.
    a, b = 2 * (one // 3), 2 * (other // 3) + (tail[one] == tail[other])
    links = (np.ones(2 * len(a)), (np.r_[a, a ^ 1], np.r_[b, b ^ 1]))
    label = connected_components(coo_array(links, shape=(2 * len(faces),) * 2), directed=False)[1]
    kept, mirrored = label[::2], label[1::2]
    votes = np.bincount(kept, minlength=label.max() + 1)
    against = (votes[mirrored] > votes[kept]) | (votes[mirrored] == votes[kept]) & (mirrored < kept)
    return np.unique(np.minimum(kept, mirrored), return_inverse=True)[1], against


def _inside_out(
    triangles: Triangles, piece: Int[np.ndarray, " face"], solid: bool | None
) -> Bool[np.ndarray, " piece"]:
    """Which pieces face their own inside, although it is no room."""
    lo, hi = np.full((2, piece.max() + 1, 3), np.inf) * [[[1]], [[-1]]]
    np.minimum.at(lo, piece, triangles.min(axis=1))
    np.maximum.at(hi, piece, triangles.max(axis=1))
    normal, centre = normals(triangles), triangles.mean(axis=1)
    area = np.linalg.norm(normal, axis=1)
    total = np.bincount(piece, area)
    middle = np.stack([np.bincount(piece, area * axis) / total for axis in centre.T], axis=1)
    volume = np.bincount(piece, np.einsum("fi,fi->f", normal, centre - middle[piece]))
    room = (hi - lo).min(axis=1) >= ROOM_SIZE if solid is None else np.array(not solid)
    return (volume < -1e-4 * total) & ~room

"""Triangle meshes in the form that diffraction needs: welded, with faces towards the air."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from scenes.errors import SceneError
from scenes.materials import Material, base_name

MAX_TRIANGLES = 1_000_000
MAX_COORDINATE = 1e9
WELD_DECIMALS = 5
# Anything narrower or lower than this, in metres, is not a room.
ROOM_SIZE = 1.9
Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # stands such a model upright

Triangles = Float[np.ndarray, "_face 3 3"]


@dataclass(frozen=True, eq=False)
class Part:
    """The surfaces of one named object that share a material. Metres, in the world frame.

    `solid` says whether what they enclose is an obstacle; None leaves that to their shape.
    `faces_of_slab` marks the skin of a slab: it faces outwards, and a wave that leaves passes it.
    """

    name: str
    material: Material
    vertices: Float[np.ndarray, "vertex 3"]
    faces: Int[np.ndarray, "face 3"]
    solid: bool | None = None
    faces_of_slab: bool = False

    @property
    def triangles(self) -> Triangles:
        return self.vertices[self.faces]

    def moved(self, offset: tuple[float, float, float]) -> "Part":
        vertices, faces = weld(self.triangles + offset, self.solid)
        return replace(self, vertices=vertices, faces=faces)


def declared_solid(name: str) -> bool | None:
    """An object's last word may say that it is solid or hollow."""
    return {"solid": True, "hollow": False}.get(base_name(name).rpartition("_")[2])


def check_triangle_count(count: int) -> None:
    if count > MAX_TRIANGLES:
        raise SceneError(
            f"The building has more than the limit of {MAX_TRIANGLES:,} triangles. Remove small "
            "details and repeats, or decimate the meshes."
        )


def weld(
    triangles: Triangles, solid: bool | None = None, *, turn: bool = True
) -> tuple[Float[np.ndarray, "vertex 3"], Int[np.ndarray, "kept 3"]]:
    """Join the corners that coincide, drop empty and repeated faces, and turn faces outward.

    No corner moves to a grid, since that would tilt small faces.
    """
    if not (np.abs(triangles) < MAX_COORDINATE).all():
        raise SceneError(f"A coordinate is not a number below {MAX_COORDINATE:g}. Correct it.")
    triangles = triangles[normals(triangles.round(WELD_DECIMALS)).any(axis=1)]
    # Adding zero turns -0.0 into 0.0, which would otherwise change the bytes that are written.
    corners = triangles.reshape(-1, 3) + 0.0
    first, index = distinct_rows(corners.round(WELD_DECIMALS))
    vertices, faces = corners[first], index.reshape(-1, 3)
    if not len(faces):
        return vertices, faces
    faces = faces[np.sort(distinct_rows(np.sort(faces))[0])]
    piece, against = _pieces(faces)
    if turn:
        faces[against] = faces[against, ::-1]
        inverted = _inside_out(vertices[faces], piece, solid)[piece]
        faces[inverted] = faces[inverted, ::-1]
    # Pieces that merely touch keep their own vertices: a wedge has exactly two faces.
    own, index = np.unique(piece[:, None] * len(vertices) + faces, return_inverse=True)
    return vertices[own % len(vertices)], index.reshape(-1, 3)


def normals(triangles: Triangles) -> Float[np.ndarray, "face 3"]:
    """Face normals, each as long as twice the face's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def areas(triangles: Triangles) -> Float[np.ndarray, " face"]:
    return np.linalg.norm(normals(triangles), axis=1) / 2


def distinct_rows(
    rows: Real[np.ndarray, "row column"],
) -> tuple[Int[np.ndarray, " distinct"], Int[np.ndarray, " row"]]:
    """The index and inverse of `np.unique(rows, axis=0)`, several times sooner."""
    order = np.lexsort(rows.T[::-1])
    new = np.ones(len(rows), bool)
    new[1:] = (np.diff(rows[order], axis=0) != 0).any(axis=1)
    inverse = np.empty(len(rows), int)
    inverse[order] = np.cumsum(new) - 1
    return order[new], inverse


def corner_numbers(triangles: Triangles) -> Int[np.ndarray, "face 3"]:
    """Equal for corners that coincide."""
    return distinct_rows(triangles.reshape(-1, 3).round(WELD_DECIMALS))[1].reshape(-1, 3)


def edge_numbers(faces: Int[np.ndarray, "face 3"]) -> Int[np.ndarray, " edge"]:
    """Three a face, equal for the faces that share an edge."""
    tail, head = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(tail, head) * (faces.max() + 1) + np.maximum(tail, head)


def components(count: int, a: np.ndarray, b: np.ndarray) -> Int[np.ndarray, " node"]:
    """The connected component of each of `count` nodes, with links from `a` to `b`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(a), bool), (a, b)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)


def _pieces(
    faces: Int[np.ndarray, "face 3"],
) -> tuple[Int[np.ndarray, " face"], Bool[np.ndarray, " face"]]:
    """Each face's connected piece, and whether it is wound against most of that piece."""
    tail, edge = faces.ravel(), edge_numbers(faces)
    order = np.argsort(edge, kind="stable")
    _, first, sharers = np.unique(edge[order], return_index=True, return_counts=True)
    one, other = order[first[sharers == 2]], order[first[sharers == 2] + 1]

    # Node 2f is face f as it is, node 2f + 1 is its mirror; neighbours that agree are linked.
    a, b = 2 * (one // 3), 2 * (other // 3) + (tail[one] == tail[other])
    label = components(2 * len(faces), np.r_[a, a ^ 1], np.r_[b, b ^ 1])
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

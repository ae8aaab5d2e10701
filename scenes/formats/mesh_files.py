"""Reading PLY and OBJ files as they are, with nothing merged or repaired."""

import io
import re
from pathlib import Path

import numpy as np
import shapely
from jaxtyping import Float, Int

from pipeline.io import InputError, decode, marked_encoding, read_bytes
from scenes.errors import SceneError
from scenes.geometry.mesh import check_triangle_count

MAX_BYTES = 135_000_000
MAX_CORNERS = 10_000

Mesh = tuple[Float[np.ndarray, "vertex 3"], Int[np.ndarray, "face 3"]]


def locate(folder: Path, filename: str) -> Path:
    """The file that a scene names, also with the slashes and the loose letter case of Windows."""
    path = folder
    for step in Path(filename.strip().replace("\\", "/")).parts:
        try:
            alike = [] if (path / step).exists() else list(path.iterdir())
        except OSError:
            alike = []
        alike = [each for each in alike if each.name.casefold() == step.casefold()]
        path = alike[0] if len(alike) == 1 else path / step
    return path


def read_mesh(path: Path, kind: str) -> Mesh:
    data = read_bytes(path, MAX_BYTES)
    try:
        vertices, faces = (
            _obj(decode(data, path, any_code_page=True)) if kind == "obj" else _ply(data)
        )
        if not len(faces):
            raise ValueError("it has no faces")
        if faces.min() < 0 or faces.max() >= len(vertices):
            raise ValueError("a face names a vertex that does not exist")
    except InputError:
        raise
    except Exception as error:  # trimesh meets a damaged file with whatever error comes first.
        raise SceneError(
            f"{path} is not a readable {kind.upper()} mesh ({error}). Export it again, as "
            "triangles."
        ) from error
    return vertices, faces


def _ply(data: bytes) -> Mesh:
    from trimesh.exchange.ply import load_ply

    if encoding := marked_encoding(data):
        data = data.decode(encoding).encode()
    header, end, body = data.lstrip().partition(b"end_header")
    if not end:
        raise ValueError("it has no PLY header")
    header = re.sub(rb"(?m)^(comment|obj_info).*\n", b"", _tidy(header))
    binary = b"format binary" in header
    body = body.partition(b"\n")[2] if binary else _tidy(body)
    counts = {name: int(count) for name, count in re.findall(rb"element (\w+) (\d+)", header)}
    check_triangle_count(polygons := counts.get(b"face", 0))
    if sum(counts.values()) > (len(body) if binary else body.count(b"\n")):
        raise ValueError("it is shorter than its header says")
    if not polygons:
        raise ValueError("it has no faces")
    ply = load_ply(io.BytesIO(header + end + b"\n" + body), fix_texture=False, skip_materials=True)
    vertices = np.asarray(ply["vertices"], float)
    # trimesh fans polygons out, which fills the notch of a concave one: split them ourselves.
    raw = ply["metadata"]["_ply_raw"]["face"]["data"]
    names = raw if isinstance(raw, dict) else raw.dtype.names
    corners = raw["vertex_indices" if "vertex_indices" in names else "vertex_index"]
    corners = corners["f1"] if corners.dtype.names else corners
    if corners.ndim == 2 and corners.shape[1] == 3:
        return vertices, corners.astype(int)
    return vertices, _triangulated(vertices, [list(map(int, each)) for each in corners])


def _tidy(text: bytes) -> bytes:
    return b"".join(
        b" ".join(words) + b"\n" for line in text.splitlines() if (words := line.split())
    )


def _obj(text: str) -> Mesh:
    points: list[tuple[float, float, float]] = []
    polygons = []
    for number, line in enumerate(re.split(r"\r\n?|\n", re.sub(r"\\\r?\n", " ", text)), 1):
        keyword, *values = line.partition("#")[0].split() or [""]
        try:
            if keyword.lower() == "v":
                x, y, z = map(float, values[:3])
                points.append((x, y, z))
            elif keyword.lower() == "f":
                indices = [int(value.partition("/")[0]) for value in values]
                polygons.append([len(points) + i if i < 0 else i - 1 for i in indices])
                check_triangle_count(len(polygons))
        except InputError:
            raise
        except ValueError:
            raise ValueError(f"line {number} is '{line[:60]}'") from None
    vertices = np.reshape(points, (-1, 3))
    return vertices, _triangulated(vertices, polygons)


def _triangulated(
    vertices: Float[np.ndarray, "vertex 3"], polygons: list[list[int]]
) -> Int[np.ndarray, "face 3"]:
    if not all(3 <= len(polygon) <= MAX_CORNERS for polygon in polygons):
        raise ValueError(f"a face has fewer than 3 or more than {MAX_CORNERS:,} corners")
    if not np.isfinite(vertices).all():
        raise ValueError("a coordinate is not a number")
    check_triangle_count(sum(len(polygon) - 2 for polygon in polygons))
    faces = [np.empty((0, 3), int)]
    for size in sorted(set(map(len, polygons))):
        alike = np.array([polygon for polygon in polygons if len(polygon) == size])
        fans = alike[:, [(0, corner, corner + 1) for corner in range(1, size - 1)]]
        a, b, c = np.moveaxis(vertices[fans], 2, 0)
        turns = np.cross(b - a, c - a)
        normal = turns.sum(axis=1)
        # A fan covers its polygon exactly if none of its triangles is turned over.
        folded = (np.einsum("pti,pi->pt", turns, normal) < 0).any(axis=1)
        faces.append(fans[~folded].reshape(-1, 3))
        for polygon, facing in zip(alike[folded], normal[folded], strict=True):
            faces.append(polygon[_split_concave(vertices[polygon], facing)])
    return np.concatenate(faces)


def _split_concave(
    corners: Float[np.ndarray, "corner 3"], normal: Float[np.ndarray, "3"]
) -> Int[np.ndarray, "face 3"]:
    flat = np.delete(corners, np.abs(normal).argmax(), axis=1)
    outline = shapely.make_valid(shapely.Polygon(flat), method="structure", keep_collapsed=False)
    points = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline))
    faces = shapely.STRtree(shapely.points(flat)).nearest(shapely.points(points))
    faces = faces.reshape(-1, 4)[:, :3]
    a, b, c = np.moveaxis(corners[faces], 1, 0)
    return np.where((np.cross(b - a, c - a) @ normal < 0)[:, None], faces[:, ::-1], faces)

"""Reading PLY and OBJ files as they are, with nothing merged or repaired."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import shapely
from jaxtyping import Float, Int

from pipeline.io import InputError, decode, read_bytes
from scenes.errors import SceneError
from scenes.formats.ply import read_ply
from scenes.geometry.mesh import Triangles, check_triangle_count

MAX_BYTES = 135_000_000
MAX_CORNERS = 10_000

Mesh = tuple[Float[np.ndarray, "vertex 3"], Int[np.ndarray, "face 3"]]


def read_mesh(path: Path, kind: str) -> Mesh:
    data = read_bytes(path, MAX_BYTES)
    with _readable(path, kind):
        if kind != "obj":
            return _checked(*_ply(data))
        vertices, groups = _obj(decode(data, path, any_code_page=True))
        return _checked(vertices, _triangulated(vertices, [p for _, p in groups]))


def read_obj_groups(path: Path) -> list[tuple[str, str, Triangles]]:
    """By object and material. trimesh would fan out concave faces, and fill an L-shaped floor."""
    data, by_name = read_bytes(path, MAX_BYTES), defaultdict(list)
    with _readable(path, "obj"):
        vertices, groups = _obj(decode(data, path, any_code_page=True))
        for names, polygon in groups:
            by_name[names].append(polygon)
        faces = {names: _triangulated(vertices, each) for names, each in by_name.items()}
        return [(*names, vertices[_checked(vertices, each)[1]]) for names, each in faces.items()]


@contextmanager
def _readable(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error) as error:
        raise SceneError(
            f"{path} is not a readable {kind.upper()} mesh ({error}). Export it again, as "
            "triangles."
        ) from error


def _checked(vertices: np.ndarray, faces: np.ndarray) -> Mesh:
    if not len(faces):
        raise ValueError("it has no faces")
    if faces.min() < 0 or faces.max() >= len(vertices):
        raise ValueError("a face names a vertex that does not exist")
    return vertices, faces


def _ply(data: bytes) -> Mesh:
    vertices, polygons = read_ply(data)
    if isinstance(polygons, np.ndarray):
        return vertices, polygons
    return vertices, _triangulated(vertices, polygons)


def _obj(
    text: str,
) -> tuple[Float[np.ndarray, "vertex 3"], list[tuple[tuple[str, str], list[int]]]]:
    """Each polygon comes with the names of its object and its material."""
    points: list[tuple[float, float, float]] = []
    polygons, names = [], ("", "")
    for number, line in enumerate(re.split(r"\r\n?|\n", re.sub(r"\\\r?\n", " ", text)), 1):
        keyword, *values = line.partition("#")[0].split() or [""]
        try:
            if keyword.lower() == "v":
                x, y, z = map(float, values[:3])
                points.append((x, y, z))
            elif keyword.lower() == "f":
                indices = [int(value.partition("/")[0]) for value in values]
                polygons.append((names, [len(points) + i if i < 0 else i - 1 for i in indices]))
                check_triangle_count(len(polygons))
            elif keyword.lower() in ("o", "g"):
                names = " ".join(values), names[1]
            elif keyword.lower() == "usemtl":
                names = names[0], " ".join(values)
        except InputError:
            raise
        except ValueError:
            raise ValueError(f"line {number} is '{line[:60]}'") from None
    return np.reshape(points, (-1, 3)).astype(float), polygons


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

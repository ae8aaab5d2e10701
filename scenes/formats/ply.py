"""The PLY format. trimesh cannot read binary files whose faces differ in their corners."""

import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pipeline.io import marked_encoding
from scenes.geometry.mesh import Part, check_triangle_count

_NAMES = "char uchar short ushort int uint float double"
_SIZED_NAMES = "int8 uint8 int16 uint16 int32 uint32 float32 float64"
_CODES = dict(zip(f"{_NAMES} {_SIZED_NAMES}".split(), 2 * "bBhHiIfd", strict=True))
_SHORT = "it is shorter than its header says"

Columns = dict[str, np.ndarray | list]


class _Property(NamedTuple):
    name: str
    code: str  # as `struct` has it
    size_code: str | None  # that of a list's length


def ply_bytes(part: Part, kind: str = "double") -> bytes:
    """In double precision, so that reading it again gives the same building."""
    header = (
        "ply\nformat binary_little_endian 1.0\n"
        f"element vertex {len(part.vertices)}\n"
        f"property {kind} x\nproperty {kind} y\nproperty {kind} z\n"
        f"element face {len(part.faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(part.faces), [("corners", "u1"), ("vertices", "<i4", 3)])
    faces["corners"], faces["vertices"] = 3, part.faces
    return header.encode() + part.vertices.astype(f"<{_CODES[kind]}").tobytes() + faces.tobytes()


def read_ply(data: bytes) -> tuple[Float[np.ndarray, "vertex 3"], np.ndarray | list[list[int]]]:
    """The vertices and the faces: an array if all are triangles, or else lists of corners."""
    if encoding := marked_encoding(data):
        data = data.decode(encoding).encode()
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r|$)", data)
    if end is None:
        raise ValueError("it has no PLY header")
    order, elements = _header(data[: end.start()].decode("latin-1"))
    body, found = data[end.end() :], {}
    lines = (words for line in ([] if order else body.splitlines()) if (words := line.split()))
    if not elements.get("face", (0,))[0]:
        raise ValueError("it has no faces")
    check_triangle_count(elements["face"][0])
    for name, (count, properties) in elements.items():
        if count > len(body) or not properties:
            raise ValueError(_SHORT)
        if order:
            found[name], body = _binary(body, order, count, properties)
        else:
            found[name] = _text(lines, count, properties)
        if {"vertex", "face"} <= found.keys():
            break
    vertices = np.column_stack([np.asarray(found["vertex"][axis], float) for axis in "xyz"])
    faces = found["face"]["vertex_indices" if "vertex_indices" in found["face"] else "vertex_index"]
    if isinstance(faces, np.ndarray) and faces.shape[1] == 3:
        return vertices, faces.astype(int)
    return vertices, [[int(corner) for corner in face] for face in faces]


def _header(text: str) -> tuple[str, dict[str, tuple[int, list[_Property]]]]:
    """The byte order, which is empty for text, and each element's count and properties."""
    order = ""
    elements: dict[str, tuple[int, list[_Property]]] = {}
    properties: list[_Property] = []
    for line in re.split("[\r\n]", text.lower()):
        match line.split():
            case ["format", kind, *_]:
                order = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}[kind]
            case ["element", name, count]:
                elements[name] = int(count), (properties := [])
            case ["property", "list", count, kind, name]:
                properties.append(_Property(name, _CODES[kind], _CODES[count]))
            case ["property", kind, name]:
                properties.append(_Property(name, _CODES[kind], None))
    return order, elements


def _text(lines: Iterator[list[bytes]], count: int, properties: list[_Property]) -> Columns:
    columns: dict[str, list] = {each.name: [] for each in properties}
    for words in islice(lines, count):
        at = 0
        for name, _, is_list in properties:
            size = int(words[at]) if is_list else 0
            if at + size >= len(words):
                raise ValueError(
                    f"the line '{b' '.join(words)[:60].decode('latin-1')}' is too short"
                )
            columns[name].append(words[at + 1 : at + 1 + size] if is_list else float(words[at]))
            at += 1 + size
    if len(columns[properties[0].name]) < count:
        raise ValueError(_SHORT)
    return dict(columns)


def _binary(
    body: bytes, order: str, count: int, properties: list[_Property]
) -> tuple[Columns, bytes]:
    """An element's columns, and the bytes after them."""
    first = _rows(body, order, min(count, 1), properties)[0]
    sizes = {name: len(first[name][0]) for name, _, is_list in properties if is_list and count}
    layout: list[tuple] = []
    for name, code, size_code in properties:
        if size_code:
            layout += [
                (f"{name} size", order + size_code),
                (name, order + code, (sizes.get(name, 0),)),
            ]
        else:
            layout.append((name, order + code))
    if (end := count * np.dtype(layout).itemsize) <= len(body):  # are all rows like the first?
        table = np.frombuffer(body, layout, count)
        if all((table[f"{name} size"] == size).all() for name, size in sizes.items()):
            return {each.name: table[each.name] for each in properties}, body[end:]
    columns, end = _rows(body, order, count, properties)
    return dict(columns), body[end:]


def _rows(
    body: bytes, order: str, count: int, properties: list[_Property]
) -> tuple[dict[str, list], int]:
    columns: dict[str, list] = {each.name: [] for each in properties}
    at = 0
    for _ in range(count):
        for name, code, size_code in properties:
            size = struct.unpack_from(order + size_code, body, at)[0] if size_code else 1
            at += struct.calcsize(order + (size_code or ""))
            values = struct.unpack_from(form := f"{order}{size}{code}", body, at)
            columns[name].append(values if size_code else values[0])
            at += struct.calcsize(form)
    return columns, at

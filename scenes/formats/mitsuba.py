"""A building from a Mitsuba scene, as Blender exports it or Sionna RT reads it."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats import mitsuba_syntax as xml
from scenes.formats.mesh_files import Mesh, locate, read_mesh
from scenes.geometry.mesh import Part, check_triangle_count, weld
from scenes.materials import (
    DEFAULT_THICKNESS,
    Material,
    base_name,
    itu_name,
    mapped_name,
    plain_name,
)

MAX_SHAPES = 10_000
MAX_NESTING = 8

_CORNERS = np.array([(x, y, z) for z in (-1.0, 1) for y in (-1, 1) for x in (-1, 1)])
_SIDES = np.array(
    [(4, 5, 7, 6), (0, 2, 3, 1), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
)
_PRIMITIVES: dict[str, Mesh] = {
    "cube": (_CORNERS, _SIDES[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)),
    "rectangle": (_CORNERS[:4] * (1, 1, 0), np.array([(0, 1, 3), (0, 3, 2)])),
}


def read_xml(path: Path, mapping: Mapping[str, str], frame: Float[np.ndarray, "3 3"]) -> Building:
    """`frame` takes the scene's coordinates to metres with z up."""
    scene = xml.read_tree(path)
    by_id = {each.get("id"): each for each in scene.iter() if each.tag in ("bsdf", "shape")}
    unread = [
        f"{path} includes '{each.get('filename')}', which is not followed. Paste its content in."
        for each in scene.findall("include")
    ]
    try:
        placed = list(_placed(scene, by_id))
    except SceneError as error:
        raise SceneError(f"{path}: {error}") from None

    parts, unwelded, files, triangle_count = [], [], [path.resolve()], 0
    for shape, placement in placed:
        name, solid = _identity(shape)
        try:
            material = _material(shape, name, by_id, mapping)
            if not material.known and shape.find("emitter") is not None:
                continue  # One of Blender's lamps.
            vertices, faces = _mesh(shape, path.parent, files)
            transform = frame @ (placement @ xml.to_world(shape))[:3]
            if np.linalg.det(transform[:, :3]) < 0:
                faces = faces[:, ::-1]
            triangles = (vertices @ transform[:, :3].T + transform[:, 3])[faces]
            part = Part(name, material, *weld(triangles, solid), solid)
        except InputError as error:
            unread.append(f"The shape '{name}' cannot be loaded. {error}")
            continue
        triangle_count += len(faces)
        check_triangle_count(triangle_count)
        if len(part.faces):
            parts.append(part)
            if len(part.vertices) < len(np.unique(faces)):
                unwelded.append(name)
    return Building(
        path.stem,
        tuple(parts),
        files=tuple(files),
        unread=tuple(dict.fromkeys(unread)),
        unwelded=tuple(dict.fromkeys(unwelded)),
    )


def _placed(
    scene: ET.Element, by_id: Mapping[str | None, ET.Element]
) -> Iterator[tuple[ET.Element, xml.Transform]]:
    """Every shape that stands in the scene, with the transform of the instance that it is in."""
    groups = [(scene, np.eye(4), 0)]
    count = 0
    for group, placement, depth in groups:
        for shape in group.findall("shape"):
            count += 1
            if count > MAX_SHAPES or depth > MAX_NESTING:
                raise SceneError(
                    f"There are over {MAX_SHAPES:,} shapes, or groups over {MAX_NESTING} deep. "
                    "Join objects that share a material."
                )
            if xml.kind(shape) == "merge":
                groups.append((shape, placement, depth + 1))
            elif xml.kind(shape) == "instance":
                target = _attached(shape, "shape", by_id)
                if target is None:
                    raise SceneError("An instance names no shapegroup. Give it a <ref>.")
                groups.append((target, placement @ xml.to_world(shape), depth + 1))
            elif xml.kind(shape) != "shapegroup":
                yield shape, placement


def _attached(
    element: ET.Element, tag: str, by_id: Mapping[str | None, ET.Element]
) -> ET.Element | None:
    """The child with that tag, whether written in place or referred to."""
    children = (by_id.get(each.get("id", "")) if each.tag == "ref" else each for each in element)
    return next((each for each in children if each is not None and each.tag == tag), None)


def _identity(shape: ET.Element) -> tuple[str, bool | None]:
    """A shape's name, and whether its last word declares it solid or hollow."""
    filename = Path(xml.text(shape, "filename") or xml.kind(shape)).stem
    name = (shape.get("name") or shape.get("id") or filename).removeprefix("mesh-")
    return name, {"solid": True, "hollow": False}.get(base_name(name).rpartition("_")[2])


def _mesh(shape: ET.Element, folder: Path, files: list[Path]) -> Mesh:
    kind = xml.kind(shape)
    if kind in _PRIMITIVES:
        return _PRIMITIVES[kind]
    if kind not in ("ply", "obj"):
        raise SceneError(f"Its type '{kind}' cannot be traced. Convert it to a PLY or OBJ mesh.")
    path = locate(folder, xml.text(shape, "filename") or "")
    try:
        missing = not path.is_file()
    except OSError:
        missing = True
    if missing:
        raise SceneError(f"Its mesh {path} is missing. Copy it there, or correct the filename.")
    files.append(path.resolve())
    return read_mesh(path, kind)


def _material(
    shape: ET.Element,
    shape_name: str,
    by_id: Mapping[str | None, ET.Element],
    mapping: Mapping[str, str],
) -> Material:
    bsdf = _attached(shape, "bsdf", by_id)
    if bsdf is None:
        # A material that is named but never defined still says what it is meant to be.
        ref = shape.find("ref")
        bsdf = ET.Element("bsdf", id=shape_name if ref is None else ref.get("id", ""))
    name = bsdf.get("id") or bsdf.get("name") or shape_name
    stated = xml.text(bsdf, "type")
    itu = mapped_name((name, stated or name), mapping)
    permittivity = conductivity = None
    if itu is None and xml.kind(bsdf) == "radio-material":
        permittivity = xml.number(bsdf, "relative_permittivity", 1) or 1.0
        conductivity = xml.number(bsdf, "conductivity", 0)
    elif itu is None:
        itu = itu_name(stated or name)
    thickness = xml.number(bsdf, "thickness", 0)
    return Material(
        name=plain_name(name),
        itu=itu,
        thickness=DEFAULT_THICKNESS if thickness is None else thickness,
        permittivity=permittivity,
        conductivity=conductivity or 0.0,
        xpd=xml.number(bsdf, "xpd_coefficient", 0, 1) or 0.0,
        stated_scattering=xml.number(bsdf, "scattering_coefficient", 0, 1),
    )

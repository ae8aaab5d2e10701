"""A building from a Mitsuba scene, as Blender exports it or Sionna RT reads it."""

import re
import xml.etree.ElementTree as ET
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats import mitsuba_syntax as xml
from scenes.formats.mesh_files import Mesh, read_mesh
from scenes.formats.mitsuba_shapes import SHAPES
from scenes.geometry.mesh import Part, check_triangle_count, declared_solid, weld
from scenes.materials import (
    DEFAULT_THICKNESS,
    Material,
    Override,
    itu_name,
    override_for,
    plain_name,
)

MAX_SHAPES = 10_000
MAX_NESTING = 8

# What Sionna takes from a material of its own kind alone, and other names for it.
_ELECTRIC = re.compile("permittivity|conductivity")


def read_xml(
    path: Path, mapping: Mapping[str, Override], frame: Float[np.ndarray, "3 3"]
) -> Building:
    """`frame` takes the scene's coordinates to metres with z up."""
    scene, folders, files = xml.read_tree(path)
    by_id = {each.get("id"): each for each in scene.iter() if each.tag in ("bsdf", "shape")}
    for alias in scene.iter("alias"):
        if alias.get("id") in by_id:
            by_id[alias.get("as")] = by_id[alias.get("id")]
    unread: list[str] = []
    ignored: list[str] = []
    try:
        placed = list(_placed(scene, by_id))
    except SceneError as error:
        raise SceneError(f"{path}: {error}") from None

    parts, unwelded, triangle_count = [], [], 0
    for shape, placement in placed:
        name, solid = _identity(shape)
        try:
            material = _material(shape, name, by_id, mapping, ignored)
            if not material.known and shape.find("emitter") is not None:
                continue  # One of Blender's lamps.
            vertices, faces = _mesh(shape, folders, files)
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
        ignored=tuple(dict.fromkeys(ignored)),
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
    return name, declared_solid(name)


def _mesh(shape: ET.Element, folders: list[Path], files: list[Path]) -> Mesh:
    kind = xml.kind(shape)
    if kind in SHAPES:
        return SHAPES[kind](shape)
    if kind not in ("ply", "obj"):
        raise SceneError(f"Its type '{kind}' cannot be traced. Convert it to a PLY or OBJ mesh.")
    files.append(xml.find_file(xml.text(shape, "filename") or "", folders))
    return read_mesh(files[-1], kind)


def _material(
    shape: ET.Element,
    shape_name: str,
    by_id: Mapping[str | None, ET.Element],
    mapping: Mapping[str, Override],
    ignored: list[str],
) -> Material:
    bsdf = _attached(shape, "bsdf", by_id)
    if bsdf is None:
        # A material that is named but never defined still says what it is meant to be.
        ref = shape.find("ref")
        bsdf = ET.Element("bsdf", id=shape_name if ref is None else ref.get("id", ""))
    name = bsdf.get("id") or bsdf.get("name") or shape_name
    stated = xml.text(bsdf, "type")
    thickness = xml.number(bsdf, "thickness", 0)
    material = Material(
        name=plain_name(name),
        thickness=DEFAULT_THICKNESS if thickness is None else thickness,
        xpd=xml.number(bsdf, "xpd_coefficient", 0, 1) or 0.0,
        stated_scattering=xml.number(bsdf, "scattering_coefficient", 0, 1),
        stated_thickness=thickness is not None,
    )
    unused = {key for each in bsdf.iter() if _ELECTRIC.search(key := each.get("name", "").lower())}
    if xml.kind(bsdf) == "radio-material":
        material = replace(
            material,
            permittivity=xml.number(bsdf, "relative_permittivity", 1) or 1.0,
            conductivity=xml.number(bsdf, "conductivity", 0) or 0.0,
        )
        unused = {
            key
            for key in unused
            if key.replace("_", "") not in ("relativepermittivity", "conductivity")
        }
    else:
        material = replace(material, itu=itu_name(stated or name))
    override = override_for((name, stated or name), mapping)
    if unused and override.itu is None and override.permittivity is None:
        ignored.append(
            f"The material '{name}' states {' and '.join(sorted(unused))}, which emmap ignores "
            f"as Sionna RT does. To use such values, write 'scene.materials.{material.name}="
            "{permittivity:9,conductivity:0.5}' with your own."
        )
    return override.on(material)

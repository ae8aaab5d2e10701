"""Writing a building as a Mitsuba scene that plain Sionna RT loads."""

import re
import unicodedata
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from scenes.formats.ply import ply_bytes
from scenes.geometry.mesh import Part
from scenes.materials import Material

# The last word of a shape's id keeps `Part.solid`, for which Mitsuba has no field.
SOLID_SUFFIX = {True: "-solid", False: "-hollow", None: ""}


def write_scene(parts: Sequence[Part], folder: Path, origin: ArrayLike = (0, 0, 0)) -> Path:
    """The parts' coordinates count from `origin`, to which each shape's `to_world` moves them."""
    (folder / "meshes").mkdir(parents=True, exist_ok=True)
    scene = ET.Element("scene", version="2.1.0")
    # Number first: Sionna discards the scattering coefficient of an id like `mat-itu_wood`.
    ids = {
        material: f"mat-{number}-{_slug(material.name)}"
        for number, material in enumerate(dict.fromkeys(part.material for part in parts))
    }
    for material, name in ids.items():
        kind = "itu-radio-material" if material.itu else "radio-material"
        bsdf = ET.SubElement(scene, "bsdf", type=kind, id=name)
        for key, value in properties(material).items():
            tag = "string" if isinstance(value, str) else "float"
            ET.SubElement(bsdf, tag, name=key, value=str(value))
    for number, part in enumerate(parts):
        name = f"{_slug(part.name)}-{number}"
        (folder / "meshes" / f"{name}.ply").write_bytes(ply_bytes(part))
        shape = ET.SubElement(
            scene, "shape", type="ply", id=f"mesh-{name}{SOLID_SUFFIX[part.solid]}"
        )
        ET.SubElement(shape, "string", name="filename", value=f"meshes/{name}.ply")
        ET.SubElement(shape, "boolean", name="face_normals", value="true")
        if np.any(origin):
            transform = ET.SubElement(shape, "transform", name="to_world")
            ET.SubElement(transform, "translate", value=" ".join(map(str, np.ravel(origin))))
        ET.SubElement(shape, "ref", id=ids[part.material], name="bsdf")
    ET.indent(scene)
    path = folder / "scene.xml"
    path.write_bytes(ET.tostring(scene) + b"\n")
    return path


def about_own_origin(path: Path, folder: Path) -> tuple[Path, Float[np.ndarray, "3"]]:
    """A scene that `write_scene` moved, copied into `folder` without the move; and that move."""
    tree = ET.parse(path)
    moves = {each.get("value", "") for each in tree.iterfind("shape/transform/translate")}
    if len(moves) != 1:
        return path, np.zeros(3)
    for move in tree.iterfind("shape/transform/translate"):
        move.set("value", "0 0 0")
    for name in tree.iterfind("shape/string[@name='filename']"):
        name.set("value", str(path.resolve().parent / name.get("value", "")))
    tree.write(folder / path.name)
    return folder / path.name, np.array(moves.pop().split(), float)


def loadable(part: Part, frequency: float) -> Part:
    """With numbers in place of an ITU name that Sionna would refuse at this frequency in Hz.

    It first evaluates a material at 3.5 GHz, and misses a band's edge in single precision.
    """
    tried = 3.5e9, frequency * (1 - 1e-6), frequency * (1 + 1e-6)
    if all(map(part.material.defined_at, tried)) and not part.material.fitted:
        return part
    return replace(part, material=part.material.at(frequency))


def properties(material: Material) -> dict[str, str | float]:
    """All that the tracer is told about a material, under Sionna's names."""
    numbers = {
        "thickness": material.thickness,
        "scattering_coefficient": material.scattering,
        "xpd_coefficient": material.xpd,
    }
    if material.itu is None and material.permittivity is not None:
        numbers["relative_permittivity"] = material.permittivity
        numbers["conductivity"] = material.conductivity
    kind = {"type": material.itu} if material.itu else {}
    return {**kind, **{key: float(value) for key, value in numbers.items()}}


def _slug(name: str) -> str:
    # Sionna reads the XML in the locale's encoding, and Mitsuba refuses dots in an id.
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters)[:60].strip("_") or "unnamed"

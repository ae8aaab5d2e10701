"""Writing a building as a Mitsuba scene that plain Sionna RT loads."""

import re
import unicodedata
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scenes.geometry.mesh import Part
from scenes.materials import Material

# The last word of a shape's id keeps `Part.solid`, for which Mitsuba has no field.
SOLID_SUFFIX = {True: "-solid", False: "-hollow", None: ""}


def write_scene(parts: Sequence[Part], folder: Path) -> Path:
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
        ET.SubElement(shape, "ref", id=ids[part.material], name="bsdf")
    ET.indent(scene)
    path = folder / "scene.xml"
    path.write_bytes(ET.tostring(scene) + b"\n")
    return path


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


def ply_bytes(part: Part) -> bytes:
    header = (
        "ply\nformat binary_little_endian 1.0\n"
        f"element vertex {len(part.vertices)}\n"
        "property float x\nproperty float y\nproperty float z\n"
        f"element face {len(part.faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    faces = np.empty(len(part.faces), [("corners", "u1"), ("vertices", "<i4", 3)])
    faces["corners"], faces["vertices"] = 3, part.faces
    return header.encode() + part.vertices.astype("<f4").tobytes() + faces.tobytes()


def _slug(name: str) -> str:
    # Sionna reads the XML in the locale's encoding, and Mitsuba refuses dots in an id.
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters)[:60].strip("_") or "unnamed"

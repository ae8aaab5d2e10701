"""Finding a building by name or path, and choosing its reader."""

import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError, read_bytes
from scenes.building import Building
from scenes.errors import SceneError
from scenes.geometry.mesh import Y_UP
from scenes.materials import Override, plain_name, read_override

BUILT_IN = ("subway", "office", "factory")

# Rotations, never mirrors: y-up is what Blender's exporters make of z-up.
_UPRIGHT = {"z": np.eye(3), "+z": np.eye(3), "y": Y_UP}

_MODELS = (".gltf", ".glb", ".obj")
_READ = "emmap reads IFC, DXF, glTF, GLB, OBJ, Mitsuba XML and its own YAML."
_TO_DXF = "Save it as DXF from its CAD program, or convert it with ODA File Converter or dwg2dxf."
_AS_MESH = "Open it in Blender or FreeCAD, and export it as GLB."
# By suffix: what a file is, and the way to one that we read.
_OTHERS = {
    ".dwg": ("an AutoCAD DWG drawing", _TO_DXF),
    ".dgn": ("a MicroStation drawing", "Export it as DXF or IFC."),
    ".pdf": (
        "a PDF document",
        "Ask for the DXF, or open a vector PDF in Inkscape and save it as DXF.",
    ),
    ".svg": ("an SVG drawing", "Open it in Inkscape, and save it as DXF."),
    ".rvt": ("a Revit project", "Export it as IFC."),
    ".pln": ("an Archicad project", "Export it as IFC."),
    ".ifczip": ("a zipped IFC", "Unzip it."),
    ".ifcxml": ("an ifcXML file", "Export it as .ifc."),
    ".skp": ("a SketchUp model", "Export it as GLB, OBJ or IFC."),
    ".3dm": ("a Rhino model", "Export it as GLB or OBJ."),
    **dict.fromkeys(
        (".png", ".jpg", ".jpeg", ".tif"), ("a picture", "Trace its walls into a DXF.")
    ),
    **{
        suffix: (f"a model in the {suffix[1:].upper()} format", _AS_MESH)
        for suffix in (".blend", ".fbx", ".dae", ".3ds", ".stl", ".ply", ".step", ".stp", ".usdz")
    },
}
_MARKS = {b"AC10": ".dwg", b"%PDF": ".pdf", b"PK\x03\x04": ".ifczip"}  # whatever the name says


def load_building(
    source: str | Path,
    materials: Mapping[str, object] | None = None,
    *,
    scale: float = 1.0,
    up: str = "z",
    storey: str | int | None = None,
    layers: Mapping[str, Sequence[str]] | None = None,
    ceiling: float | None = None,
) -> Building:
    """Load a building. Unknown materials and unreadable meshes end up in its `problems`.

    Args:
        source: One of `BUILT_IN` (`subway`, `office`, `factory`), or a file: IFC, DXF, glTF,
            GLB, OBJ, Mitsuba XML or YAML.
        materials: For the file's material names, an ITU name; or a dictionary with any of `itu`,
            `permittivity`, `conductivity` in S/m and `thickness` in metres.
        scale: The file's unit in metres. It applies to shapes, never to thicknesses, rail or area.
        up: The file's vertical axis, `z` or `y`; likewise. `+z` also overrules a model's own.
        storey: Of an IFC, by name or number; by default the ground floor.
        layers: Of a DXF, for each material its layers' names, with wildcards; by default guessed.
        ceiling: The height of a DXF's walls in metres; by default 3.

    Example:
        >>> emmap.load_building("factory").bounds[1]
        array([28., 15.,  7.])
    """
    mapping, frame = _mapping(materials or {}), _frame(scale, up)
    built_in = Path(__file__).parent / "data" / f"{source}.yaml"
    path = built_in if source in BUILT_IN else Path(source).expanduser()
    suffix = path.suffix.lower()
    for key, value, own in (
        ("storey", storey, ".ifc"),
        ("layers", layers, ".dxf"),
        ("ceiling", ceiling, ".dxf"),
    ):
        if value not in (None, {}) and suffix != own and suffix not in _OTHERS:
            raise SceneError(f"scene.{key} is for {own[1:].upper()} files. Leave it out here.")
    # The readers are imported here to keep `import scenes` quick.
    try:
        _refuse_others(path)
        if suffix in (".yaml", ".yml"):
            from scenes.formats.yaml_building import read_yaml

            return read_yaml(path, mapping, frame)
        if suffix == ".xml":
            from scenes.formats.mitsuba import read_xml

            return read_xml(path, mapping, frame)
        if suffix == ".ifc":
            from scenes.formats.cad.ifc import read_ifc

            return read_ifc(path, mapping, frame, None if storey is None else str(storey).strip())
        if suffix == ".dxf":
            from scenes.formats.cad.dxf import read_dxf

            return read_dxf(path, mapping, scale, layers or {}, ceiling)
        from scenes.formats.cad.models import read_model

        return read_model(path, mapping, scale, up.lower())
    except InputError as error:  # also those of the readers that all files share
        raise SceneError(str(error)) from None


def is_imported(geometry: str | None) -> bool:
    """Whether the file is an architect's, of which much is guessed."""
    return Path(geometry or "").suffix.lower() in (".ifc", ".dxf", *_MODELS)


def _refuse_others(path: Path) -> None:
    suffix = path.suffix.lower()
    if is_imported(str(path)):
        head = read_bytes(path, sys.maxsize, count=4)
        suffix = _MARKS.get(head, suffix)
    elif suffix not in (".yaml", ".yml", ".xml", *_OTHERS):
        raise SceneError(
            f"'{path}' is neither a built-in building ({', '.join(BUILT_IN)}) nor a scene file. "
            + _READ
        )
    if suffix in _OTHERS:
        raise SceneError(f"{path} is {_OTHERS[suffix][0]}. {_OTHERS[suffix][1]} {_READ}")


def _mapping(materials: Mapping[str, object]) -> dict[str, Override]:
    return {
        plain_name(str(name)): read_override(f"scene.materials.{name}", given)
        for name, given in materials.items()
    }


def _frame(scale: float, up: str) -> Float[np.ndarray, "3 3"]:
    if not 0 < scale < math.inf:
        raise SceneError(f"scene.scale is {scale}. Give the file's unit in metres: 0.001 for mm.")
    if str(up).lower() not in _UPRIGHT:
        raise SceneError(f"scene.up is '{up}'. Name the file's vertical axis: z or y.")
    return scale * _UPRIGHT[up.lower()]

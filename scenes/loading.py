"""Finding a building by name or path, and choosing its reader."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from scenes.building import Building
from scenes.errors import SceneError
from scenes.materials import Override, plain_name, read_override

BUILT_IN = ("subway", "office", "factory")

# Rotations, never mirrors: y-up is what Blender's exporters make of z-up.
_UPRIGHT = {"z": np.eye(3), "y": np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])}


def load_building(
    source: str | Path,
    materials: Mapping[str, object] | None = None,
    *,
    scale: float = 1.0,
    up: str = "z",
) -> Building:
    """Load a building. Unknown materials and unreadable meshes end up in its `problems`.

    Args:
        source: One of `BUILT_IN` (`subway`, `office`, `factory`), or a YAML or Mitsuba XML file.
        materials: For the file's material names, an ITU name; or a dictionary with any of `itu`,
            `permittivity`, `conductivity` in S/m and `thickness` in metres.
        scale: The file's unit in metres. It applies to shapes, never to thicknesses, rail or area.
        up: The file's vertical axis, `z` or `y`; likewise.

    Example:
        >>> emmap.load_building("factory").bounds[1]
        array([28., 15.,  7.])
    """
    mapping, frame = _mapping(materials or {}), _frame(scale, up)
    built_in = Path(__file__).parent / "data" / f"{source}.yaml"
    path = built_in if source in BUILT_IN else Path(source).expanduser()
    try:
        return _read(path, mapping, frame)
    except InputError as error:  # also those of the readers that all files share
        raise SceneError(str(error)) from None


def _read(path: Path, mapping: Mapping[str, Override], frame: Float[np.ndarray, "3 3"]) -> Building:
    # The readers are imported here to keep `import scenes` quick.
    if path.suffix.lower() in (".yaml", ".yml"):
        from scenes.formats.yaml_building import read_yaml

        return read_yaml(path, mapping, frame)
    if path.suffix.lower() == ".xml":
        from scenes.formats.mitsuba import read_xml

        return read_xml(path, mapping, frame)
    raise SceneError(
        f"'{path}' is neither a built-in building ({', '.join(BUILT_IN)}) nor a scene file. "
        "Set scene.geometry to a Mitsuba .xml or a .yaml file."
    )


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

"""One storey of an IFC model, through IfcOpenShell."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import ifcopenshell
import ifcopenshell.geom
import numpy as np
import shapely
from jaxtyping import Float

from pipeline.io import decode, read_bytes
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats.cad.guesses import Guesser
from scenes.formats.cad.ifc_elements import Element, part_of, role_of
from scenes.formats.cad.ifc_storeys import Storey, choose_storey, within_storey
from scenes.geometry.facets import grown
from scenes.geometry.floors import covered
from scenes.geometry.mesh import areas, check_triangle_count
from scenes.layout import Area, make_area, rings_of
from scenes.materials import Override

MAX_BYTES, MAX_ELEMENTS = 300_000_000, 50_000
_FROM_WALLS = 0.15  # m that users keep from the rim of a room
_AGAIN = "Export it again, as IFC 2x3 or IFC 4."


def read_ifc(
    path: Path, mapping: Mapping[str, Override], frame: Float[np.ndarray, "3 3"], storey: str | None
) -> Building:
    """`frame` applies on top of the file's own units."""
    model = _open(path)
    roles = {each: role_of(each) for each in model.by_type("IfcElement") if each.Representation}
    wanted = {each: role for each, role in roles.items() if role}
    if not 0 < len(wanted) <= MAX_ELEMENTS:
        raise SceneError(
            f"{path} has {len(wanted):,} walls, slabs, doors and the like; emmap takes 1 to "
            f"{MAX_ELEMENTS:,}. Export the architect's model, or one storey of it."
        )
    chosen = choose_storey(model, storey, path)
    rooms = {each: "room" for each in model.by_type("IfcSpace") if _is_indoors(each)}
    elements = list(_meshed(model, wanted | rooms))
    lost = len(wanted) - sum(each.role != "room" for each in elements)
    chosen, elements = within_storey(chosen, elements, path)
    check_triangle_count(sum(len(each.triangles) for each in elements))

    guesser = Guesser(mapping)
    moved = [replace(each, triangles=each.triangles @ frame.T) for each in elements]
    parts = [part_of(each, guesser) for each in moved if each.role != "room"]
    floor = float(chosen.floor * np.abs(frame).max())
    left_out = Counter(each.is_a() for each, role in roles.items() if not role)
    left_out.pop("IfcOpeningElement", None)
    unmeshed = f"{lost} walls, slabs or the like in {path} have no usable solid, and are left out."
    return Building(
        path.stem,
        tuple(part for part in parts if len(part.faces)),
        area=_rooms_area([each for each in moved if each.role == "room"], floor),
        floor=floor,
        guesses=guesser.reasons,
        notes=(*_about(chosen), *_left_out(left_out)),
        ignored=(f"{unmeshed} {_AGAIN}",) * bool(lost),
    )


def _open(path: Path) -> Any:
    data = read_bytes(path, MAX_BYTES, "Export one storey, without furniture and services.")
    text = decode(data, path, any_code_page=True)
    if "ISO-10303-21" not in text[:4000]:
        raise SceneError(f"{path} is no IFC file: it does not begin with ISO-10303-21. {_AGAIN}")
    if "END-ISO-10303-21" not in text[-4000:]:
        raise SceneError(f"{path} is cut off: its last line is missing. Save or copy it again.")
    try:
        model = ifcopenshell.file.from_string(text[text.index("ISO-10303-21") :])
        model.by_type("IfcElement")  # an unknown schema shows only now
    except (ifcopenshell.Error, RuntimeError) as error:
        raise SceneError(f"{path} cannot be read as IFC ({error}). {_AGAIN}") from None
    return model


def _is_indoors(space: Any) -> bool:
    kind = getattr(space, "InteriorOrExteriorSpace", None) or getattr(space, "PredefinedType", None)
    return bool(space.Representation) and kind not in ("EXTERNAL", "GFA")


def _meshed(model: Any, roles: Mapping[Any, str]) -> Iterator[Element]:
    """In metres, with openings cut, in the file's order whichever thread comes first."""
    settings = ifcopenshell.geom.settings()
    settings.set("use-world-coords", True)
    settings.set("mesher-linear-deflection", 0.02)
    shapes = ifcopenshell.geom.iterator(settings, model, os.cpu_count() or 1, include=list(roles))
    found = {}
    for shape in shapes:
        mesh: Any = shape.geometry
        triangles = np.reshape(mesh.verts, (-1, 3))[np.reshape(mesh.faces, (-1, 3)).astype(int)]
        if (area := areas(triangles)).sum() > 0:
            clear = np.array([*(style.transparency > 0.2 for style in mesh.materials), False])
            found[shape.id] = triangles, area @ clear[list(mesh.material_ids)] / area.sum()  # type: ignore[union-attr]
    for entity, role in roles.items():
        if entity.id() in found:
            yield Element(entity, role, *found[entity.id()])


def _rooms_area(rooms: list[Element], floor: float) -> Area | None:
    region = shapely.union_all([covered(room.triangles) for room in rooms])
    rings = rings_of(grown(region, -_FROM_WALLS))
    return make_area(rings, height=round(floor + Area.height, 3)) if rings else None


def _about(storey: Storey) -> list[str]:
    if not storey.others:
        return []
    others = ", ".join(f"'{name}'" for name in storey.others)
    return [f"Storey '{storey.name}', at z = {storey.floor:g} m. scene.storey also takes {others}."]


def _left_out(classes: Counter[str]) -> list[str]:
    listed = ", ".join(f"{count} {name}" for name, count in classes.most_common(6))
    return [f"Left out, as too small or no part of the structure: {listed}."] * bool(classes)

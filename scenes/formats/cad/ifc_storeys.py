"""Which storey of an IFC model is meant, and which elements bound it."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from ifcopenshell.util.placement import get_local_placement
from ifcopenshell.util.unit import calculate_unit_scale

from scenes.errors import SceneError
from scenes.formats.cad.ifc_elements import Element
from scenes.geometry.floors import covered
from scenes.geometry.mesh import ROOM_SIZE
from scenes.materials import plain_name

_GROUND = r"ground|erdgescho|(^|_)(eg|gf|rdc|rez)(_|$)"
_BELOW = (
    r"basement|cellar|keller|untergescho|sous_sol|found|fundament|fondation|(^|_)\d?(ug|kg|fdn|ss)"
)
_LYING = ("slab", "ceiling")


class Storey(NamedTuple):
    """Heights are in metres."""

    name: str
    floor: float  # NaN if the file has no storeys
    above: list[float]  # the floors of the higher ones
    others: list[str]


def choose_storey(model: Any, wanted: str | None, path: Path) -> Storey:
    """By name, by the number in a name, or counted from the ground floor as 0."""
    unit = calculate_unit_scale(model)

    def height(storey: Any) -> float:
        placed = storey.ObjectPlacement
        return float(
            unit * (get_local_placement(placed)[2, 3] if placed else storey.Elevation or 0)
        )

    storeys = sorted(model.by_type("IfcBuildingStorey"), key=height)
    if not storeys:
        if wanted not in (None, "0"):
            raise SceneError(f"{path} has no storeys. Leave scene.storey out.")
        return Storey("", math.nan, [], [])
    names, floors = [each.Name or "" for each in storeys], [height(each) for each in storeys]
    if np.ptp(floors) < 1e-6:  # some programs place every storey at the origin
        storeys.sort(key=lambda each: each.Elevation or 0)
        names = [each.Name or "" for each in storeys]
        floors = [floors[0] + unit * (each.Elevation or 0) for each in storeys]
    plain = [plain_name(name) for name in names]
    ranks = [
        (
            not each.ContainsElements,
            not re.search(_GROUND, name),
            bool(re.search(_BELOW, name)),
            abs(each.Elevation or 0),
        )
        for each, name in zip(storeys, plain, strict=True)
    ]
    index = ground = ranks.index(min(ranks))
    if wanted is not None:
        number = int(wanted) if re.fullmatch(r"[+-]?\d{1,4}", wanted) else None
        named = [i for i, name in enumerate(plain) if number is None and name == plain_name(wanted)]
        numbered = [
            i
            for i in range(ground, len(names))
            if [number] == [*map(int, re.findall(r"\d+", names[i]))]
        ]
        counted = (
            [ground + number] if number is not None and 0 <= ground + number < len(names) else []
        )
        if not (found := named or numbered * (len(numbered) == 1) or counted):
            listed = ", ".join(f"'{n}' at {z:g} m" for n, z in zip(names, floors, strict=True))
            raise SceneError(
                f"{path} has no storey '{wanted}'. Give scene.storey one of: {listed}."
            )
        index = found[0]
    above = [z for z in floors if z >= floors[index] + ROOM_SIZE]
    return Storey(names[index], round(floors[index], 4), above, names[:index] + names[index + 1 :])


def within_storey(
    storey: Storey, elements: list[Element], path: Path
) -> tuple[Storey, list[Element]]:
    """By their heights, since files assign storeys loosely. A hall reaches up to its own roof."""
    if math.isnan(storey.floor):
        feet = [each.low for each in elements if each.role == "door"]
        feet = feet or [each.low for each in elements if each.role in ("wall", "column")] or [0.0]
        storey = storey._replace(floor=round(float(np.percentile(feet, 30, method="lower")), 4))
    floor, tops = storey.floor, [*storey.above, math.inf]
    found = _between(elements, floor, tops[0])
    if not any(each.role not in (*_LYING, "room") for each in found):
        others = ", ".join(f"'{name}'" for name in storey.others) or "none"
        raise SceneError(
            f"The storey '{storey.name}' of {path} has no walls, at z = {floor:g} m. Choose "
            f"another with scene.storey (it has: {others})."
        )
    ground = _cover(found, -math.inf, floor + 0.5)
    for top in tops[1:4]:
        still_open = ground - _cover(found, floor + ROOM_SIZE, math.inf)
        if still_open.area < 0.2 * ground.area:
            break
        higher = _between(elements, floor, top)
        if (still_open & _cover(higher, floor + ROOM_SIZE, math.inf)).area > 0.2 * ground.area:
            found = higher
    return storey, found


def _between(elements: list[Element], floor: float, top: float) -> list[Element]:
    def belongs(each: Element) -> bool:
        if each.role == "room":
            return each.low < floor + 1 < each.high
        if each.role in _LYING:
            return each.high > floor - 0.45 and each.low < top + 0.1
        return each.high > floor + 0.1 and each.low < top - 0.25

    return list(filter(belongs, elements))


def _cover(elements: list[Element], low: float, high: float) -> shapely.Geometry:
    slabs = [
        each for each in elements if each.role in _LYING and each.high > low and each.low < high
    ]
    return shapely.union_all([covered(each.triangles) for each in slabs])

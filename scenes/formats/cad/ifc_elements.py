"""What an IFC element is to a wave: its role, its material, and no more shape than matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from ifcopenshell.util import element as lookup
from ifcopenshell.util.unit import calculate_unit_scale

from scenes.formats.cad.guesses import Guess, Guesser, by_layers, by_name, material_in, role_in
from scenes.geometry.mesh import Part, Triangles, areas, normals, weld
from scenes.geometry.prisms import own_axes, prism, sheet

_ROLES = {
    "IfcWall": "wall",
    "IfcSlab": "slab",
    "IfcRoof": "slab",
    "IfcColumn": "column",
    "IfcBeam": "beam",
    "IfcDoor": "door",
    "IfcWindow": "window",
    "IfcCurtainWall": "window",
    "IfcPlate": "panel",
    "IfcStair": "stair",
    "IfcStairFlight": "stair",
    "IfcRamp": "stair",
    "IfcRampFlight": "stair",
    "IfcCovering": "ceiling",
}
_GLAZED = 0.3  # share of see-through surface
_MOST_FACES = 150  # of a column; a beam is always a box


@dataclass(frozen=True)
class Element:
    entity: Any
    role: str
    triangles: Triangles
    clear: float  # the share of its surface that is drawn see-through

    @property
    def low(self) -> float:
        return float(self.triangles[..., 2].min())

    @property
    def high(self) -> float:
        return float(self.triangles[..., 2].max())


def role_of(entity: Any) -> str | None:
    """None for what is left out."""
    if entity.is_a("IfcBuildingElementProxy"):
        return role_in(entity.Name or "")
    if entity.is_a("IfcBuildingElementPart"):  # one layer, if the whole has no shape of its own
        whole = lookup.get_aggregate(entity)
        return role_of(whole) if whole and not whole.Representation else None
    role = next((role for name, role in _ROLES.items() if entity.is_a(name)), None)
    kind = lookup.get_predefined_type(entity) if role == "ceiling" else None
    return (
        None if kind in ("FLOORING", "SKIRTINGBOARD", "MOLDING", "INSULATION", "WRAPPING") else role
    )


def part_of(element: Element, guesser: Guesser) -> Part:
    triangles, solid = _simplified(element)
    name = f"{element.role}_{element.entity.id()}"
    return Part(name, guesser.material(*_guess(element)), *weld(triangles, solid), solid)


def _guess(element: Element) -> tuple[str, Guess]:
    """The name by which `scene.materials` knows it, and what it probably is."""
    entity, role = element.entity, element.role
    owner = next(
        (e for e in (entity, lookup.get_aggregate(entity)) if e and lookup.get_material(e)), entity
    )
    given = lookup.get_material(owner, should_skip_usage=True)
    materials = [each.Name for each in lookup.get_materials(owner) if each and each.Name]
    kind = lookup.get_type(entity)
    names = [name for name in (entity.Name, entity.ObjectType, kind and kind.Name) if name]
    if role in ("door", "window", "panel"):  # their materials are mostly the frame's
        glazed = element.clear > _GLAZED or "glass" in map(material_in, names)
        glazed |= not element.clear and "glass" in map(material_in, materials)
        if role == "window" or glazed:
            why = "being a window" if role == "window" else "being glazed"
            return "window" if role == "window" else f"glazed_{role}", by_name(
                [], "window"
            )._replace(why=why)
        wooden = [name for name in materials if material_in(name) == "wood"]
        guess = by_name([*wooden, *materials, *names], "door" if role == "door" else "window")
        return f"{role}_of_{guess.itu}", guess
    if given and given.is_a("IfcMaterialLayerSet"):
        unit = calculate_unit_scale(entity.file)
        layers = [
            (each.Material.Name if each.Material else "air", unit * each.LayerThickness)
            for each in given.MaterialLayers
        ]
        name = (
            given.LayerSetName
            or f"{'_'.join(materials)[:40]}_{1000 * sum(t for _, t in layers):.0f}mm"
        )
        core = max(layers, key=lambda layer: layer[1])[0] if layers else ""
        return name, by_layers(layers) or by_name([core, name, *names], role)
    guess = by_name([*materials, *names], role)
    if materials:
        return materials[0] if material_in(materials[0]) else f"{materials[0]}_{role}", guess
    return f"{role}_of_{guess.itu}" if guess.why.startswith("its name") else role, guess


def _simplified(element: Element) -> tuple[Triangles, bool]:
    """Frames, handles and flanges are many planes to trace, and little to a wave. Also: solid?"""
    triangles, role = element.triangles, element.role
    boxed = role == "beam" or (role == "column" and len(triangles) > _MOST_FACES)
    if not (boxed or role in ("door", "window", "panel")):
        return triangles, True
    origin, (axes, flatness) = triangles[0, 0], own_axes(triangles)
    own = (triangles - origin) @ axes.T
    outline = shapely.convex_hull(shapely.multipoints(own[..., :2].reshape(-1, 2)))
    depth = np.ptp(own[..., 2])
    if boxed:
        return prism(
            shapely.oriented_envelope(outline), own[..., 2].min(), own[..., 2].max()
        ) @ axes + origin, True
    if flatness < 0.3 or depth > 0.8:  # a bay window, or a revolving door
        return triangles, False
    facing = areas(own) * (np.abs(normals(own)[:, 2]) > 1.99 * areas(own))
    middle = np.average(own[..., 2].mean(axis=1), weights=facing)
    return sheet(outline.simplify(0.02), middle) @ axes + origin, False

"""A building as YAML for a person to edit: walls and prisms where they are that, else meshes."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pipeline.io import replacing
from pipeline.io.yaml_text import MAX_BYTES
from scenes.building import Building
from scenes.formats import yaml_schema as schema
from scenes.formats.layout_file import is_unedited, layout_text, write_unless_edited
from scenes.formats.ply import ply_bytes
from scenes.formats.yaml_shapes import triangulate
from scenes.geometry.mesh import Part, Triangles, areas, normals
from scenes.geometry.prisms import own_axes
from scenes.layout import Area, Railway
from scenes.materials import Material, plain_name

_MOST_FACES = 2000  # of a part that is looked at for a simpler form


def save_building(path: Path, building: Building, rail: Railway | None, area: Area | None) -> bool:
    """False if the file there was edited, or would pass the size limit. Meshes go beside it."""
    if not is_unedited(path):
        return False
    names: dict[Material, str] = {}
    for material in dict.fromkeys(part.material for part in building.parts):
        names[material] = material.name + f"_v{len(names)}" * (material.name in names.values())
    lines = [f"name: {json.dumps(building.name)}", "materials:"]
    lines += [f"  {json.dumps(name)}: {_flow(_material(each))}" for each, name in names.items()]
    lines += [layout_text(rail, area, building.hot_spots).strip(), "objects:"]
    meshes = {}
    for number, part in enumerate(building.parts):
        name = f"{plain_name(part.name)[:40]}_{number}"
        if (shape := _shape(part)) is None:
            meshes[file := f"{path.stem}_meshes/{number}.ply"] = part
            shape = {"mesh": {"file": file, "solid": part.solid}}
        lines.append(
            f"  {json.dumps(name)}: {_flow({'material': json.dumps(names[part.material])} | shape)}"
        )
    if len(text := "\n".join(filter(None, lines)) + "\n") > 0.5 * MAX_BYTES:
        return False
    for file, part in meshes.items():
        with replacing(path.parent / file) as draft:
            draft.write_bytes(ply_bytes(part))
    return write_unless_edited(path, text, "scene=custom scene.geometry=FILE")


def _material(material: Material) -> dict[str, Any]:
    own = {"permittivity": material.permittivity, "conductivity": material.conductivity}
    thickness = {"thickness": material.thickness} if material.stated_thickness else {}
    return ({"itu": material.itu} if material.itu else own) | thickness


def _shape(part: Part) -> dict[str, Any] | None:
    """One whose triangles have the part's own area and extent."""
    if part.solid is None or len(part.faces) > _MOST_FACES:
        return None
    ours = part.triangles
    for shape in filter(None, (_wall(ours, part.solid), _prism(ours, part.solid))):
        (theirs,) = triangulate(schema.Object(material="any", **shape)).values()
        boxes = [np.percentile(each, [0, 100], axis=(0, 1)) for each in (ours, theirs)]
        if np.ptp(boxes, axis=0).max() < 1e-3 and np.isclose(
            areas(theirs).sum(), areas(ours).sum(), 1e-3
        ):
            return shape
    return None


def _wall(triangles: Triangles, solid: bool) -> dict[str, Any] | None:
    axes, origin = own_axes(triangles)[0], triangles[0, 0] * [1, 1, 0]
    if abs(axes[2, 2]) > 1e-6:
        return None
    own = (triangles - origin) @ axes.T
    (u0, z0, w0), (u1, z1, w1) = own.min(axis=(0, 1)), own.max(axis=(0, 1))
    gaps = shapely.get_parts(shapely.box(u0, z0, u1, z1) - _shadow(own))
    gaps = gaps[shapely.area(gaps) > 1e-3]
    if solid != (w1 - w0 > 1e-3) or len(gaps) > schema.MAX_OPENINGS or min(u1 - u0, z1 - z0) < 0.01:
        return None
    start, end = (origin + u * axes[0] + (w0 + w1) / 2 * axes[2] for u in (u0, u1))
    wall = {"start": _mm(start[:2]), "end": _mm(end[:2]), "z": _mm([z0, z1])}
    length = np.floor(1e4 * np.linalg.norm(np.subtract(wall["end"], wall["start"]))) / 1e4
    openings = [
        {"along": _mm(np.clip([a - u0, b - u0], 0, length)), "z": _mm(np.clip([c, d], z0, z1))}
        for a, c, b, d in shapely.bounds(gaps)
    ]
    if not np.allclose(shapely.area(gaps), shapely.area(shapely.envelope(gaps)), 1e-2):
        return None
    more = {"thickness": round(w1 - w0, 4)} if solid else {}
    return {"wall": wall | more | ({"openings": openings} if openings else {})}


def _prism(triangles: Triangles, solid: bool) -> dict[str, Any] | None:
    low, high = _mm([triangles[..., 2].min(), triangles[..., 2].max()])
    shadow = _shadow(triangles).simplify(1e-4)
    if shadow.geom_type != "Polygon" or shadow.area < 1e-4 or solid != (high > low):
        return None
    rings = [_mm(shapely.get_coordinates(ring)[:-1]) for ring in shapely.get_rings(shadow)]
    return {
        "prism": {"outline": rings[0], "z": [low, high]}
        | ({"holes": rings[1:]} if rings[1:] else {})
    }


def _shadow(triangles: Triangles) -> shapely.Geometry:
    lying = np.abs(normals(triangles)[:, 2]) > 1e-7
    return shapely.union_all(shapely.polygons(triangles[lying, :, :2]), grid_size=1e-5)


def _mm(values: Any) -> Any:
    return (np.round(values, 4) + 0.0).tolist()


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k}: {_flow(v)}" for k, v in value.items() if v is not None) + "}"
    return f"[{', '.join(map(_flow, value))}]" if isinstance(value, list) else str(value)

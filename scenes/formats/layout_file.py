"""A layout on its own: the `rails`, `area` and `hot_spots` of a building's YAML."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from pipeline.io import write_text
from pipeline.io.yaml_text import read_validated
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats import yaml_schema as schema
from scenes.layout import Area, OutlinedArea, Rail, Railway, make_rails


def read_layout(path: Path, building: Building) -> Building:
    """The building with what the file states in place of its own."""
    layout = read_validated(path, schema.Layout, "holds no `rails:` or `area:`")
    return replace(laid_out(building, layout), crowded=bool(layout.hot_spots))


def laid_out(building: Building, layout: schema.Layout) -> Building:
    rail = Rail(**layout.rail.model_dump()) if layout.rail else building.rail
    if layout.rails is not None:
        if layout.rail:
            raise SceneError("The file has both `rail:` and `rails:`. Keep one of them.")
        rail = make_rails(layout.rails, 0.5)
    spots = building.hot_spots if layout.hot_spots is None else tuple(layout.hot_spots)
    area = layout.area and building.area_over_floor(rail, **layout.area.model_dump())
    return replace(building, rail=rail, area=area or building.area, hot_spots=spots)


def layout_text(
    rail: Railway | None, area: Area | None, hot_spots: tuple[tuple[float, float, float], ...]
) -> str:
    lines = []
    if rail:
        lines += ["rails: # each a list of corners; a single one is a fixed mount"]
        lines += [f"  - {json.dumps(corners)}" for corners in rail.corners]
    if area:
        lines += ["area:", f"  height: {area.height}"]
        lines += [f"  {axis}: {json.dumps(getattr(area, axis))}" for axis in "xy"]
        if isinstance(area, OutlinedArea):
            lines += ["  polygon:", *(f"    - {json.dumps(ring)}" for ring in area.polygon)]
    if hot_spots:
        lines += [f"hot_spots: {json.dumps(hot_spots)} # x, y, radius"]
    return "\n".join(lines) + "\n"


def is_unedited(path: Path) -> bool:
    """Whether the file is missing, or as we wrote it."""
    if not path.exists():
        return True
    head, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    return head.endswith(_seal(body))


def write_unless_edited(path: Path, text: str, keys: str) -> bool:
    """`keys` are those that make emmap read the file."""
    if unedited := is_unedited(path):
        write_text(path, f"# In metres. Edit this, and give it as {keys}. {_seal(text)}\n{text}")
    return unedited


def _seal(text: str) -> str:
    return f"Unedited: {hashlib.sha256(text.encode()).hexdigest()[:8]}"

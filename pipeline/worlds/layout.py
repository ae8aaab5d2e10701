"""A scene's rails and area: from the settings, else from its files, else proposed."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.io import InputError
from pipeline.settings import Settings
from pipeline.settings.scene import AreaSettings, RailSettings, SceneSettings
from pipeline.worlds import stochastic
from scenes import Area, Building, Rail, Railway, load_building
from scenes.formats.calibration_file import calibrated
from scenes.formats.layout_file import layout_text, read_layout, write_unless_edited
from scenes.indoors import indoor_area
from scenes.inventory import assumptions
from scenes.layout import make_area, make_rails
from scenes.proposal import REACH, propose_rails

log = logging.getLogger(__name__)

Layout = tuple[Building | None, Railway | None, Area | None]


def drawn_layout(settings: Settings) -> Layout:
    """Of any scene but imported paths. The paper's own has no building."""
    scene = settings.scene
    building = load_configured_building(settings)
    own = (building.rail, building.area) if building else (stochastic.RAIL, stochastic.AREA)
    rail = _rail(own[0], scene)
    area = _area(building, rail, own[1], scene.area)
    unstated = scene.rails == "auto" or area is None
    if building is None or not building.parts or building.unread:
        return building, rail, area
    if area is None:
        extent = merged(indoor_area(building, rail, scene.area.height), scene.area)
        area = make_area(**extent) if "x" in extent else None
    if area is not None and scene.rails == "auto":
        rail, reached = propose_rails(building, area, settings.radio.frequency, scene.rail.step)
        log.info(f"Proposed {rail}, with {reached:.0%} of the user area within {REACH:g} m.")
    if unstated and rail and area:
        rail, area = _coarsened(rail, area, scene.max_links)
    return building, rail, area


def save_layout(path: Path, rail: Railway | None, area: Area | None) -> None:
    if write_unless_edited(path, layout_text(rail, area, ()), "scene.layout=FILE"):
        log.info(f"To change the rails, edit {path} and give scene.layout={path}, not scene.rails.")
    else:
        log.warning(f"{path} has your edits, and scene.rails=auto ignores them. To use them, give "
                    f"scene.layout={path} in its place.")  # fmt: skip


def merged(own: Rail | Area | None, given: RailSettings | AreaSettings) -> dict[str, Any]:
    stated = {name: value for name, value in vars(given).items() if value is not None}
    fields = set(own.__dataclass_fields__ if own else ())
    if "polygon" in stated:  # it replaces the whole of the scene's own extent
        fields &= {"height"}
    elif {"x", "y"} <= stated.keys():
        fields -= {"polygon"}
    return {name: getattr(own, name) for name in fields} | stated


def load_configured_building(settings: Settings) -> Building | None:
    scene = settings.scene
    if (scene.name == "custom") != (scene.geometry is not None):
        raise InputError(
            "scene=custom and scene.geometry=FILE go together. Give both, with the file of a "
            "building, or neither."
        )
    if scene.name == "stochastic":
        if scene.rails == "auto" or scene.layout or scene.calibration:
            raise InputError("scene=stochastic has no building to lay out or to calibrate.")
        return None
    source = scene.geometry or scene.name
    building = load_building(
        source,
        scene.materials,
        scale=scene.scale,
        up=scene.up,
        storey=scene.storey,
        layers=scene.layers,
        ceiling=scene.ceiling,
    )
    if assumed := assumptions(building):
        log.info(assumed)
    if settings.trace.diffuse:
        building = building.with_scattering(settings.trace.scattering)
    if scene.calibration:
        building = calibrated(
            building, Path(scene.calibration).expanduser(), settings.radio.frequency
        )
    if scene.layout:
        building = read_layout(Path(scene.layout).expanduser(), building)
    return building


def _rail(own: Railway | None, scene: SceneSettings) -> Railway | None:
    stated = scene.rail.start is not None or scene.rail.end is not None
    if scene.rails is not None:
        if stated:
            raise InputError("Give either scene.rails, or scene.rail.start and scene.rail.end.")
        return None if scene.rails == "auto" else make_rails(scene.rails, scene.rail.step)
    if own and not stated:
        return replace(own, step=scene.rail.step)  # type: ignore[type-var]
    ends = merged(own if isinstance(own, Rail) else None, scene.rail)
    return Rail(**ends) if {"start", "end"} <= ends.keys() else None


def _area(
    building: Building | None, rail: Railway | None, own: Area | None, given: AreaSettings
) -> Area | None:
    extent = merged(own, given)
    if "polygon" not in extent and not {"x", "y"} <= extent.keys():
        return None
    return building.area_over_floor(rail, **extent) if building else make_area(**extent)


def _coarsened(rail: Railway, area: Area, most: int) -> tuple[Railway, Area]:
    """Both steps grow alike, the users' up to 3 m, until the map has at most so many links."""
    given = rail.step, area.step
    while rail.points * math.prod(area.shape) > most and rail.step < 50 * given[0]:
        rail = replace(rail, step=round(1.1 * rail.step, 4))  # type: ignore[type-var]
        area = replace(area, step=max(area.step, min(round(1.1 * area.step, 4), 3.0)))
    if rail.step > given[0]:
        log.warning(
            f"The floor is large, so its map is coarser: {rail.step:.2f} m along the rails and "
            f"{area.step:.2f} m between users, for {given[0]:g} and {given[1]:g}. To keep those, "
            f"raise scene.max_links from {most}."
        )
    return rail, area

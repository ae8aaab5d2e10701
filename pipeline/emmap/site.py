"""A site: the world in which waves travel, with its rail and its user area."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from pipeline.emmap import stochastic
from pipeline.emmap.stochastic import StochasticWorld
from pipeline.emmap.traced import TracedWorld
from pipeline.errors import InputError
from pipeline.settings import AreaSettings, RailSettings, SceneSettings, Settings
from scenes import Area, Building, Finding, Rail, check_scene, load_building


@dataclass(frozen=True)
class Site:
    name: str
    world: TracedWorld | StochasticWorld
    rail: Rail
    area: Area

    @property
    def building(self) -> Building | None:
        return self.world.building if isinstance(self.world, TracedWorld) else None

    @property
    def hot_spots(self) -> tuple[tuple[float, float, float], ...]:
        """The (x, y, radius) in metres of places where crowds gather."""
        return self.building.hot_spots if self.building else ()

    @cached_property
    def floor(self) -> dict[str, Float[np.ndarray, "segment 2 2"]]:
        """At the users' height: the cut through all surfaces, and the outlines of obstacles."""
        if self.building is None:
            return {"walls": np.empty((0, 2, 2)), "obstacles": np.empty((0, 2, 2))}
        z = self.area.height
        return {"walls": self.building.section(z), "obstacles": self.building.footprints(z)}

    def findings(self) -> list[Finding]:
        """What is wrong with the scene, each with its fix."""
        if not isinstance(self.world, TracedWorld):
            return []
        return check_scene(
            self.world.building, self.rail, self.area,
            frequency=self.world.frequency, diffraction=self.world.settings.diffraction,
        )  # fmt: skip

    def with_rays(self, rays: int | None) -> "Site":
        """The site with its ray budget set, as a map records it."""
        if not isinstance(self.world, TracedWorld):
            return self
        settings = replace(self.world.settings, rays=rays)
        return replace(self, world=replace(self.world, settings=settings))


def load_site(settings: Settings) -> Site:
    """Load the configured scene. Rail and area come from the settings, else from the scene."""
    scene, frequency = settings.scene, settings.radio.frequency
    if (scene.name == "custom") != (scene.geometry is not None):
        raise InputError(
            "scene=custom and scene.geometry=FILE go together. Give both, with a Mitsuba XML or a "
            "YAML file, or neither."
        )
    if scene.name == "stochastic":
        layout = _layout(scene, stochastic.RAIL, stochastic.AREA)
        return Site(scene.name, StochasticWorld(scene.scatterers, frequency), *layout)
    source = scene.geometry or scene.name
    building = load_building(source, scene.materials, scale=scene.scale, up=scene.up)
    if settings.trace.diffuse:
        building = building.with_scattering(settings.trace.scattering)
    world = TracedWorld(building, frequency, settings.trace)
    return Site(building.name, world, *_layout(scene, building.rail, building.area))


def _layout(scene: SceneSettings, rail: Rail | None, area: Area | None) -> tuple[Rail, Area]:
    def merged(default: Rail | Area | None, given: RailSettings | AreaSettings) -> dict[str, Any]:
        stated = {name: value for name, value in vars(given).items() if value is not None}
        return (vars(default) if default else {}) | stated

    rail_keys, area_keys = merged(rail, scene.rail), merged(area, scene.area)
    missing = [f"scene.rail.{end}=[x,y,z]" for end in ("start", "end") if end not in rail_keys]
    missing += [f"scene.area.{axis}=[lo,hi]" for axis in "xy" if axis not in area_keys]
    if missing:
        raise InputError(
            f"The scene does not say where the rail and the users are. Add {' '.join(missing)}, "
            "in metres."
        )
    return Rail(**rail_keys), Area(**area_keys)

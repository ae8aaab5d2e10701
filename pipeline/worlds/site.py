"""A site: the world in which waves travel, with its rail and its user area."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from pipeline.settings import Settings
from pipeline.settings.scene import AreaSettings, RailSettings
from pipeline.worlds import stochastic
from pipeline.worlds.imported import ImportedWorld
from pipeline.worlds.stochastic import StochasticWorld
from pipeline.worlds.traced import TracedWorld
from scenes import Area, Building, Finding, Rail, check_scene, load_building
from scenes.indoors import blocked_outlines


@dataclass(frozen=True)
class Site:
    """The world in which waves travel, with its rail and its user area.

    Attributes:
        name: Of the building or the scenario.
        world: What gives the true channels.
        rail: The `Rail`.
        area: The users' `Area`.
    """

    name: str
    world: TracedWorld | StochasticWorld | ImportedWorld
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
        """At the users' height: the cut through all surfaces, and around where nobody stands."""
        if self.building is None:
            none = np.empty((0, 2, 2))
            holes = self.world.obstacles if isinstance(self.world, ImportedWorld) else none
            return {"walls": none, "obstacles": holes}
        blocked = blocked_outlines(self.building, self.rail, self.area)
        return {"walls": self.building.section(self.area.height), "obstacles": blocked}

    def findings(self) -> list[Finding]:
        """What is wrong with the scene, each with its fix."""
        if not isinstance(self.world, TracedWorld):
            return []
        return check_scene(
            self.world.building, self.rail, self.area,
            frequency=self.world.frequency, diffraction=self.world.settings.diffraction,
        )  # fmt: skip

    def as_mapped(self, attrs: Mapping[str, Any], rays: int | None = None) -> "Site":
        """With the depth, the users' height and, unless given, the rays that a map records."""
        if not isinstance(self.world, TracedWorld):
            return self
        world = self.world.with_budget(rays or attrs["rays"], attrs["model"]["max_depth"])
        return replace(self, world=world, area=replace(self.area, height=attrs["area"]["height"]))


def load_site(settings: Settings) -> Site:
    """Load the scene that the settings name.

    Args:
        settings: Their `scene`, `trace` and `radio.frequency` count.

    Example:
        >>> emmap.load_site(emmap.Settings(scene={"name": "office"})).rail.length
        22.0
    """
    if settings.scene.name == "deepmimo":
        return _imported_site(settings)
    building, rail, area = load_layout(settings)
    if rail is None or area is None:
        missing = "scene.rail.start=[x,y,z] scene.rail.end=[x,y,z] " * (rail is None)
        missing += "scene.area.x=[lo,hi] scene.area.y=[lo,hi] " * (area is None)
        raise InputError(
            f"The scene does not say where the rail and the users are. Add {missing}in metres; "
            "`emmap check_scene` draws the floor plan to choose them from."
        )
    scene, frequency = settings.scene, settings.radio.frequency
    if building is None:
        return Site(scene.name, StochasticWorld(scene.scatterers, frequency), rail, area)
    return Site(building.name, TracedWorld(building, frequency, settings.trace), rail, area)


def load_layout(settings: Settings) -> tuple[Building | None, Rail | None, Area | None]:
    """The building, if any. Rail and area come from the settings, else from the scene."""
    scene = settings.scene
    if scene.name == "deepmimo":
        site = _imported_site(settings)
        return None, site.rail, site.area
    if (scene.name == "custom") != (scene.geometry is not None):
        raise InputError(
            "scene=custom and scene.geometry=FILE go together. Give both, with a Mitsuba XML or a "
            "YAML file, or neither."
        )
    own: tuple[Rail | None, Area | None]
    if scene.name == "stochastic":
        building, own = None, (stochastic.RAIL, stochastic.AREA)
    else:
        source = scene.geometry or scene.name
        building = load_building(source, scene.materials, scale=scene.scale, up=scene.up)
        if settings.trace.diffuse:
            building = building.with_scattering(settings.trace.scattering)
        own = building.rail, building.area
    ends, extent = _merged(own[0], scene.rail), _merged(own[1], scene.area)
    rail = Rail(**ends) if {"start", "end"} <= ends.keys() else None
    if not {"x", "y"} <= extent.keys():
        return building, rail, None
    return building, rail, building.area_over_floor(rail, **extent) if building else Area(**extent)


def _imported_site(settings: Settings) -> Site:
    scene = settings.scene
    if scene.geometry is None:
        raise InputError("scene=deepmimo needs scene.geometry=FOLDER, a DeepMIMO v4 scenario.")
    if (scene.scale, scene.up, scene.materials) != (1, "z", {}):
        raise InputError("A DeepMIMO scenario has no shapes. Leave scale, up and materials out.")
    world = ImportedWorld.load(scene.geometry, settings.radio.frequency, scene.tx_set, scene.rx_set)
    for name, own, given in ("rail", world.rail, scene.rail), ("area", world.area, scene.area):
        if _merged(own, given) | {"step": own.step} != vars(own):  # `size` always sets the steps
            raise InputError(f"A DeepMIMO scenario brings its own {name}. Leave scene.{name} out.")
    return Site(world.name, world, world.rail, world.area)


def _merged(own: Rail | Area | None, given: RailSettings | AreaSettings) -> dict[str, Any]:
    stated = {name: value for name, value in vars(given).items() if value is not None}
    return (vars(own) if own else {}) | stated

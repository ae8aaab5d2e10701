"""A site: the world in which waves travel, with its rail and its user area."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from pipeline.settings import Settings
from pipeline.worlds.imported import ImportedWorld
from pipeline.worlds.layout import Layout, drawn_layout, merged
from pipeline.worlds.stochastic import StochasticWorld
from pipeline.worlds.traced import TracedWorld
from scenes import Area, Building, Finding, Railway, check_scene
from scenes.indoors import blocked_outlines

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Site:
    """The world in which waves travel, with its rail and its user area.

    Attributes:
        name: Of the building or the scenario.
        world: What gives the true channels.
        rail: The `Rail`, or the `Rails`.
        area: The users' `Area`.
    """

    name: str
    world: TracedWorld | StochasticWorld | ImportedWorld
    rail: Railway
    area: Area

    @property
    def building(self) -> Building | None:
        return self.world.building if isinstance(self.world, TracedWorld) else None

    @property
    def hot_spots(self) -> tuple[tuple[float, float, float], ...]:
        """The (x, y, radius) in metres of places where crowds gather."""
        return self.building.hot_spots if self.building else ()

    @property
    def error_db(self) -> float | None:
        """What its calibration leaves, if it has one."""
        return self.building.error_db if self.building else None

    @cached_property
    def floor(self) -> dict[str, Float[np.ndarray, "segment 2 2"]]:
        """At the users' height: the cut through all surfaces, and around where nobody stands."""
        walls = self.building.section(self.area.height) if self.building else np.empty((0, 2, 2))
        if isinstance(self.world, ImportedWorld):
            return {"walls": walls, "obstacles": self.world.obstacles}
        return {"walls": walls, "obstacles": blocked_outlines(self.building, self.rail, self.area)}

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
            "`emmap check_scene` draws the floor plan to choose them from. Or let scene.rails=auto "
            "propose them."
        )
    scene, frequency = settings.scene, settings.radio.frequency
    if building is None:
        return Site(scene.name, StochasticWorld(scene.scatterers, frequency), rail, area)
    trace = settings.trace
    if building.diffracts and not trace.diffraction:
        log.info("The calibration was fitted with diffraction, so the trace has it too.")
        trace = replace(trace, diffraction=True)
    world = TracedWorld(building, frequency, trace, settings.dictionary.downtilt_deg != 0)
    return Site(building.name, world, rail, area)


def load_layout(settings: Settings) -> Layout:
    """The building, the rails and the area, each if there is one."""
    if settings.scene.name != "deepmimo":
        return drawn_layout(settings)
    site = _imported_site(settings)
    return None, site.rail, site.area


def _imported_site(settings: Settings) -> Site:
    scene = settings.scene
    if scene.geometry is None:
        raise InputError("scene=deepmimo needs scene.geometry=FOLDER, a DeepMIMO v4 scenario.")
    if (scene.scale, scene.up, scene.materials) != (1, "z", {}):
        raise InputError("A DeepMIMO scenario has no shapes. Leave scale, up and materials out.")
    if scene.rails or scene.layout or scene.area.polygon or scene.calibration:
        raise InputError(
            "A DeepMIMO scenario brings its own rail, area and paths. Leave yours out."
        )
    world = ImportedWorld.load(scene.geometry, settings.radio.frequency, scene.tx_set, scene.rx_set)
    for name, own, given in ("rail", world.rail, scene.rail), ("area", world.area, scene.area):
        stated = merged(own, given) | {"step": own.step}  # `size` always sets the steps
        if any(getattr(own, key) != value for key, value in stated.items()):
            raise InputError(f"A DeepMIMO scenario brings its own {name}. Leave scene.{name} out.")
    return Site(world.name, world, world.rail, world.area)

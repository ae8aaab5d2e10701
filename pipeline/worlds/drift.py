"""The world after a change."""

from dataclasses import replace

from pipeline.io import InputError
from pipeline.settings.online import DriftSettings
from pipeline.worlds.imported import ImportedWorld
from pipeline.worlds.site import Site
from pipeline.worlds.traced import TracedWorld


def drifted(site: Site, drift: DriftSettings) -> Site:
    """The site with the change made. Its rail and area stay."""
    world = site.world
    if isinstance(world, TracedWorld):
        if drift.distance is not None:
            raise InputError(
                "drift=far_clusters and drift.distance are for scene=stochastic. In a building, "
                f"give drift.change=NAME (it has: {', '.join(world.building.changes) or 'none'})."
            )
        if drift.change is not None:
            world = replace(world, building=world.building.changed(drift.change))
    elif isinstance(world, ImportedWorld):
        if drift.active:
            raise InputError("A DeepMIMO scenario cannot change. Leave drift out.")
    elif drift.change is not None:
        raise InputError(
            f"scene=stochastic has no objects, so no change '{drift.change}'. "
            "Use drift=far_clusters, or drift.distance=[lo,hi]."
        )
    elif drift.distance is not None:
        world = replace(world, settings=replace(world.settings, distance=drift.distance))
    return replace(site, world=world)

"""Which stored maps serve a site: its own, and those that release 0.1 made of it."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.io import key_of
from pipeline.settings import Settings
from pipeline.worlds import ImportedWorld, Site, TracedWorld
from scenes import Building
from scenes.formats.mitsuba_export import properties
from scenes.formats.ply import ply_bytes
from scenes.geometry.mesh import weld

_KEY_VERSION = 1  # raising it outdates every stored map
_RELEASED_DEPTH, _RELEASED_HEIGHT = 5, 1.5  # its defaults


def map_key(site: Site, settings: Settings) -> str:
    return key_of(_KEY_VERSION, site.world.key, site.rail, site.area, settings.cluster)


def serves(attrs: Mapping[str, Any], site: Site, settings: Settings) -> bool:
    """Whether the map with these attributes is finished, and the site's."""
    return bool(attrs.get("complete")) and str(attrs.get("key")) in _keys(attrs, site, settings)


def _keys(attrs: Mapping[str, Any], site: Site, settings: Settings) -> Iterator[str]:
    yield map_key(site, settings)
    world = site.world
    if isinstance(world, ImportedWorld) and world.misread_key:
        yield key_of(1, world.misread_key, site.rail, site.area, settings.cluster)
    if not isinstance(world, TracedWorld) or not isinstance(attrs.get("model"), dict):
        return
    if "depth" not in attrs:
        if world.cross_polar or any(part.material.fitted for part in world.building.parts):
            return
        depth = world.settings.max_depth
        trace = replace(world.settings, max_depth=_RELEASED_DEPTH if depth is None else depth)
        key = key_of(_released_digest(world.building), world.frequency, trace)
        height = _RELEASED_HEIGHT if settings.scene.area.height is None else site.area.height
        for area in site.area, replace(site.area, height=height):
            yield key_of(1, key, site.rail, area, settings.cluster)
    elif world.settings.max_depth == attrs["depth"]["max_depth"]:  # as a plan's settings state it
        yield map_key(replace(site, world=world.with_budget(world.settings.rays, None)), settings)


def _released_digest(building: Building) -> str:
    """That release rounded each corner to 0.01 mm, and then to single precision."""
    content = hashlib.sha256()
    for part in building.parts:
        rounded = part.triangles.round(5).astype(np.float32).astype(float)
        vertices, faces = weld(rounded, part.solid)
        content.update(repr((properties(part.material), part.solid)).encode())
        content.update(ply_bytes(replace(part, vertices=vertices, faces=faces), "float"))
    return content.hexdigest()

"""Trace the paths between antennas and users: launch, pair, walk, and take Sionna's fields.

Importing this module imports Sionna; call `require_backend` first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import drjit as dr
import numpy as np
from sionna.rt.utils import WedgeGeometry

from pipeline.channel import Paths, Points
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.settings.stages import TraceSettings
from pipeline.tracing.fields import take_fields
from pipeline.tracing.launch import launch
from pipeline.tracing.pairing import USER, Chains, find_routes
from pipeline.tracing.scatter import connect_diffuse, scatter
from pipeline.tracing.surfaces import DIFFRACTION, DIFFUSE, REFRACTION, SPECULAR, Surfaces, points
from pipeline.tracing.walk import walk_routes
from scenes.geometry.traceable import Traceable

Batch = tuple[Paths, Any]  # with each path's depth, or its `Hits`
Take = Callable[..., Batch]

_FAINTEST = 1e-18  # the power gain below which no path is followed

# These bound memory, and change no result.
_RAYS_AT_ONCE = 500_000
_PATHS_AT_ONCE = 200_000
# Each diffuse ray gives paths to every user, so far fewer are needed.
_RAYS_PER_DIFFUSE_RAY = 8
# Chains are followed in tiers by their reflections. A path is left out if it cannot reach this
# share of what its link has by then. Paths grow in number as depth cubed, so the share shrinks.
_TIERS, _NEGLIGIBLE, _USUAL_DEPTH = (2, 4), 3e-4, 8


class Tracer:
    """A loaded building. The paths of a link depend on its two ends and the settings alone."""

    def __init__(self, building: Traceable, frequency: float, cross_polar: bool = False) -> None:
        self.surfaces, self._origin = (
            Surfaces(building.parts, frequency, cross_polar),
            building.origin,
        )
        self._at_one_metre = (SPEED_OF_LIGHT / frequency / (4 * np.pi)) ** 2

    def trace(
        self, antennas: Points, users: Points, settings: TraceSettings, take: Take = take_fields
    ) -> Iterator[Batch]:
        """All paths of all links, in batches. By reciprocity the antennas are the sources."""
        rays, depth = settings.rays, settings.max_depth
        assert rays is not None and depth is not None, "they come from the map or `find_budget`"
        antennas, users = antennas - self._origin, users - self._origin
        batch = max(1, _RAYS_AT_ONCE // rays)
        for first in range(0, len(antennas) if len(users) else 0, batch):
            job = antennas[first : first + batch], users, settings, rays, depth, take
            diffuse = self._diffuse(*job) if settings.diffuse and depth else ()
            for paths, depths in chain(self._coherent(*job), diffuse):
                yield replace(paths, link=paths.link + first * len(users)), depths

    def _coherent(
        self,
        antennas: Points,
        users: Points,
        settings: TraceSettings,
        rays: int,
        depth: int,
        take: Take,
    ) -> Iterator[Batch]:
        scene, gain = self.surfaces, np.zeros((len(antennas), len(users)))
        negligible = _NEGLIGIBLE * min(1, _USUAL_DEPTH / max(depth, 1)) ** 3

        def follow(chains: Chains, wedges: WedgeGeometry | None = None) -> Iterator[Batch]:
            least = np.maximum(negligible * gain, _FAINTEST) / self._at_one_metre
            for routes in find_routes(
                chains, scene.mirrors, antennas, users, least, _PATHS_AT_ONCE
            ):
                buffer = walk_routes(
                    scene, chains, routes, antennas, depth, settings.refraction, wedges
                )
                if buffer is not None:
                    yield (found := take(scene, buffer, antennas, users))
                    gain[:] += found[0].gain(gain.size).reshape(gain.shape)

        chains = launch(scene, antennas, rays, depth * settings.reflection, settings.refraction)
        tier = np.searchsorted(_TIERS, (chains.stops != USER).sum(axis=1))
        for number in np.unique(tier):
            yield from follow(chains.only(tier == number))
        if settings.diffraction and depth:
            volley = scatter(scene, points(antennas), rays, depth, _kinds(settings) | DIFFRACTION)
            yield from follow(volley.chains(), volley.wedges)

    def _diffuse(
        self,
        antennas: Points,
        users: Points,
        settings: TraceSettings,
        rays: int,
        depth: int,
        take: Take,
    ) -> Iterator[Batch]:
        """Paths whose last interaction is diffuse. Each is one Monte Carlo sample."""
        sources, targets, rays = points(antennas), points(users), rays // _RAYS_PER_DIFFUSE_RAY
        volley = scatter(self.surfaces, sources, rays, depth, _kinds(settings) | DIFFUSE)
        level, ray = np.nonzero([hit.kind.numpy() == DIFFUSE for hit in volley.hits])
        total = len(ray) * len(users)
        for first in range(0, total, _PATHS_AT_ONCE):
            hit, user = np.divmod(np.arange(first, min(first + _PATHS_AT_ONCE, total)), len(users))
            buffer = connect_diffuse(
                self.surfaces, volley, ray[hit], level[hit] + 1, user, sources, targets
            )
            if buffer is not None:
                paths, depths = take(self.surfaces, buffer, antennas, users)
                yield paths.scaled(rays**-0.5), depths


def use_one_thread() -> None:
    dr.set_thread_count(1)


def _kinds(settings: TraceSettings) -> int:
    return SPECULAR * settings.reflection | REFRACTION * settings.refraction

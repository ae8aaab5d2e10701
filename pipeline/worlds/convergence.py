"""How deep a building must be traced, and with how many rays: a check on a few links."""

import time
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from pipeline.channel import NO_SIGNAL, Points, decibels
from pipeline.io.workers import Workers
from pipeline.settings.kinds import DEEPEST
from pipeline.settings.stages import ClusterSettings
from pipeline.worlds.traced import TracedWorld

_RAYS = [4_000 * 2**step for step in range(8)]
_FINE_DB = 0.2  # the tolerance up to which all of those are tried
_REFERENCE = 4  # a budget is judged against this many times the rays
# The depths that are tried, with their rays: too few would miss deep paths, and seem settled.
_DEPTHS = {12: 16_000, 20: 48_000, DEEPEST: 192_000}
SPARE_LEVELS = 3
_SHARE = 95  # percent of the links that must agree
_NEARLY_ALL = 99  # percent of the links that a depth must bring within `_ROUGH_DB`
_ROUGH_DB = 1.0  # a rate takes twice the rays that bring the links this close
_FEWEST_FOR_RATES = 32_000  # few antennas can afford more than a coarse map


@dataclass(frozen=True)
class Rays:
    """The check's result as a map stores it."""

    rays: int
    links: int  # that were checked; none if the budget was given
    error_db: dict[int, float]  # per ray count tried: the 95th percentile against the reference
    converged: bool | None


@dataclass(frozen=True)
class Depth:
    """The same for the depth. The figures are of what tracing `against` levels would add."""

    max_depth: int
    against: int
    links: int
    missing_db: float  # the 95th percentile
    over_1_db: float  # the share of the links
    holes: float  # the share that have no path, and would get one
    converged: bool


def find_depth(world: TracedWorld, antennas: Points, users: Points, workers: Workers) -> Depth:
    """The least depth to which several more levels add nothing. A given one is only measured."""
    given, tolerance = world.settings.max_depth, world.settings.tolerance_db
    # Edges and rough surfaces are costly, and only fill what reflections leave.
    plain = replace(world, settings=replace(world.settings, diffraction=False, diffuse=False))
    for against, rays in _DEPTHS.items():
        if given is not None and against < min(given + SPARE_LEVELS, DEEPEST):
            continue
        job = plain.with_budget(rays, against), users
        gains = np.concatenate(list(workers.map(_gains_by_depth, job, antennas)), axis=1)
        missing = decibels(gains[-1]) - decibels(gains)
        holes = np.mean((gains == 0) & (gains[-1] > NO_SIGNAL), axis=1)
        usual, worst = np.percentile(missing, [_SHARE, _NEARLY_ALL], axis=1)
        enough = (usual <= tolerance) & (worst <= max(_ROUGH_DB, tolerance)) & (holes == 0)
        depth = max(int(enough.argmax()), 1) if given is None else given
        settled = depth <= against - SPARE_LEVELS
        if settled and (
            given is not None or not _deeper_paths_exist(job, antennas, gains[-1], workers)
        ):
            break
    return Depth(
        max_depth=depth,
        against=against,
        links=gains.shape[1],
        missing_db=round(float(usual[depth]), 3),
        over_1_db=round(float(np.mean(missing[depth] > 1)), 4),
        holes=round(float(holes[depth]), 4),
        converged=bool(settled and enough[depth]),
    )


def find_rays(world: TracedWorld, antennas: Points, users: Points, workers: Workers) -> Rays:
    """The fewest rays per antenna that four times as many do not change."""
    if world.settings.rays is not None:
        return Rays(world.settings.rays, 0, {}, None)

    @cache
    def gain_db(rays: int) -> np.ndarray:
        job = world.with_budget(rays, world.settings.max_depth), users
        return decibels(
            np.concatenate([g[-1] for g in workers.map(_gains_by_depth, job, antennas)])
        )

    # Who asks for a rough map should not pay for the faintest links of a large floor.
    most = max(_RAYS[-1] * (_FINE_DB / world.settings.tolerance_db) ** 2, _FEWEST_FOR_RATES)
    errors = {}
    for rays in (each for each in _RAYS if each <= most):
        error = np.percentile(np.abs(gain_db(rays) - gain_db(_REFERENCE * rays)), _SHARE)
        errors[rays] = round(float(error), 3)
        if error <= world.settings.tolerance_db:
            break
    return Rays(
        rays, len(antennas) * len(users), errors, errors[rays] <= world.settings.tolerance_db
    )


def rays_for_rates(attrs: dict[str, Any]) -> int | None:
    """From a map's attributes. Its own budget serves weak links, which a rate hardly feels."""
    if attrs["rays"] is None:
        return None
    tried = (attrs.get("convergence") or {}).get("error_db", {})
    enough = [2 * int(rays) for rays, error in tried.items() if error <= _ROUGH_DB]
    return max(min([attrs["rays"], *enough]), _FEWEST_FOR_RATES)


def time_trace(world: TracedWorld, probe: tuple[np.ndarray, Points]) -> tuple[float, float]:
    """Seconds for each launch of rays, and for each link that it serves."""
    antenna, users = probe
    seconds, brief = [], world.with_budget(_RAYS[0], world.settings.max_depth)
    brief.clusters(antenna, users[:2], ClusterSettings())  # compiles
    for some in (users[:2], users):
        start = time.perf_counter()
        world.clusters(antenna, some, ClusterSettings())
        seconds.append(time.perf_counter() - start)
    return seconds[0], max(seconds[1] - seconds[0], 0) / len(users)


def _deeper_paths_exist(
    job: tuple[TracedWorld, Points], antennas: Points, gains: np.ndarray, workers: Workers
) -> bool:
    """Whether a link without a path would get one by crossing more walls, which is quick to see."""
    world, users = job
    if gains.all():
        return False
    straight = replace(world, settings=replace(world.settings, reflection=False, max_depth=DEEPEST))
    through = np.concatenate(
        [g[-1] for g in workers.map(_gains_by_depth, (straight, users), antennas)]
    )
    return bool(((gains == 0) & (through > NO_SIGNAL)).any())


def _gains_by_depth(job: tuple[TracedWorld, Points], antenna: np.ndarray) -> np.ndarray:
    return job[0].gains_by_depth(antenna, job[1])

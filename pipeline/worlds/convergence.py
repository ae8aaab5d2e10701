"""How many rays a scene needs, found by a convergence check on a few links."""

import time
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pipeline.channel import Points, decibels
from pipeline.io.workers import Workers
from pipeline.settings.stages import ClusterSettings
from pipeline.worlds.traced import TracedWorld

_LADDER = [4_000 * 2**step for step in range(8)]
_REFERENCE = 4  # a budget is judged against this many times the rays
_SHARE = 95  # percent of the links that must agree
_ROUGH_DB = 1.0  # a rate takes twice the rays that bring the links this close
_FEWEST_FOR_RATES = 32_000  # few antennas can afford more than a coarse map


@dataclass(frozen=True)
class Budget:
    rays: int
    links: int  # that were checked; none if the budget was given
    error_db: dict[int, float]  # per ray count tried: the 95th percentile against the reference
    converged: bool | None


def find_budget(world: TracedWorld, antennas: Points, users: Points, workers: Workers) -> Budget:
    """The fewest rays per antenna that four times as many do not change."""
    if world.settings.rays is not None:
        return Budget(world.settings.rays, 0, {}, None)

    @cache
    def gain_db(rays: int) -> np.ndarray:
        gains = workers.map(_gains, (world.with_rays(rays), users), antennas)
        return decibels(np.concatenate(list(gains)))

    errors = {}
    for rays in _LADDER:
        error = np.percentile(np.abs(gain_db(rays) - gain_db(_REFERENCE * rays)), _SHARE)
        errors[rays] = round(float(error), 3)
        if error <= world.settings.tolerance_db:
            break
    return Budget(
        rays, len(antennas) * len(users), errors, errors[rays] <= world.settings.tolerance_db
    )


def rays_for_rates(attrs: dict[str, Any]) -> int | None:
    """From a map's attributes. Its own budget serves weak links, which a rate hardly feels."""
    if attrs["rays"] is None:
        return None
    tried = (attrs.get("convergence") or {}).get("error_db", {})
    enough = [2 * int(rays) for rays, error in tried.items() if error <= _ROUGH_DB]
    return max(min([attrs["rays"], *enough]), _FEWEST_FOR_RATES)


def _gains(job: tuple[TracedWorld, Points], antenna: np.ndarray) -> np.ndarray:
    world, users = job
    return world.paths(antenna[None], users).gain(len(users))


def time_trace(world: TracedWorld, probe: tuple[np.ndarray, Points]) -> tuple[float, float]:
    """Seconds for each launch of rays, and for each link that it serves."""
    antenna, users = probe
    seconds = []
    for some in (users[:1], users[:1], users):  # the first call compiles
        start = time.perf_counter()
        world.clusters(antenna, some, ClusterSettings())
        seconds.append(time.perf_counter() - start)
    return seconds[1], max(seconds[2] - seconds[1], 0) / len(users)

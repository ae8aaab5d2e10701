"""Labels from a drifted world, tracing no more of it than they need."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.channel import Points, Statistics
from pipeline.io import InputError, progress
from pipeline.io.workers import Workers
from pipeline.maps import System, Users
from pipeline.online.measured import as_labels
from pipeline.placement import limits_on
from pipeline.settings.seeds import Stream
from pipeline.settings.stages import ClusterSettings
from pipeline.surrogate import Labels, UserSet, draw_placement, label, target_of, users_of
from pipeline.worlds import Site, rays_for_rates
from scenes import inside_footprints

_RAIL_POINTS, _TRACED_USERS, _DRAWN_USERS = 24, 160, 1024  # at most
_TASK = 64  # labels


@dataclass(frozen=True)
class Survey:
    """Two small maps on the same grid points: the old one's part, and the drifted world."""

    stale: System
    fresh: System
    points: Users  # in random order

    @classmethod
    def trace(cls, after: Site, system: System, workers: Workers) -> "Survey":
        emmap, settings = system.emmap, system.settings
        free = emmap.free & ~inside_footprints(after.floor["obstacles"], emmap.area.grid)
        chosen = Stream.SURVEY.rng(settings.seed).permutation(np.flatnonzero(free))
        chosen = chosen[: _TRACED_USERS if after.building else _DRAWN_USERS]
        if len(chosen) < 4:
            raise InputError("The change leaves no room for users. Widen scene.area.")
        keep = np.isin(np.arange(free.size), chosen).reshape(free.shape)
        stride = -(-emmap.rail.points // _RAIL_POINTS) if after.building else 1
        rail, part = replace(emmap.rail, step=stride * emmap.rail.step), emmap.part(keep)  # type: ignore[type-var]
        kept = np.searchsorted(emmap.rail.grid, rail.grid - 1e-6)
        stale = replace(part, rail=rail, table=np.ascontiguousarray(part.table[:, kept]))

        rays = rays_for_rates(emmap.attrs)
        if rays is not None:  # no more than the map's, so that only the change differs
            rays = min(rays, emmap.attrs["rays"])
        job = after.as_mapped(emmap.attrs, rays), part.points, settings.cluster
        rows = []
        with progress("trace the change", rail.points, "rail points") as bar:
            for row in workers.map(_clusters, job, rail.xyz(rail.grid)):
                rows.append(row)
                bar.update()
        points = emmap.area.grid.reshape(-1, 2)[chosen]
        fresh = stale.refilled(rows)
        return cls(replace(system, emmap=stale), replace(system, emmap=fresh), points)

    def samples(self, counts: tuple[int, int], scope: dict[str, Any]) -> Labels:
        """So many to learn from, then so many to test on, whose users stand at other points."""
        emmap, settings = self.stale.emmap, self.stale.settings
        limits = limits_on(emmap.rail, settings, restricted=False)
        rng = Stream.SURVEY.rng(settings.seed, 1)
        pools = np.split(self.points, [3 * len(self.points) // 4])
        (fewest, most), (low, high) = scope["users.count"], scope["radio.tx_power_dbm"]
        user_sets = [
            self.stale.faced(_gather(pool, int(rng.integers(fewest, most + 1)), rng), rng)
            for pool, count in zip(pools, counts, strict=True)
            for _ in range(count)
        ]
        placements = [draw_placement(emmap, limits, users, rng) for users in user_sets]
        powers = rng.uniform(low, high, len(user_sets))
        return as_labels(placements, user_sets, powers.tolist())


def solve(system: System, samples: Labels, workers: Workers) -> np.ndarray:
    """What the surrogate learns of each sample, on the system's map."""
    count, rates = len(samples["positions"]), []
    tasks = (
        (start, {name: values[start : start + _TASK] for name, values in samples.items()})
        for start in range(0, count, _TASK)
    )
    with progress("label", count, "labels") as bar:
        for some in workers.map(_rates, system, tasks):
            rates += some
            bar.update(len(some))
    found = np.array(rates, float)
    return found[:, : samples["users_xy"].shape[1]] if found.ndim == 2 else found


def _clusters(job: tuple[Site, Points, ClusterSettings], antenna: np.ndarray) -> Statistics:
    return job[0].world.clusters(antenna, *job[1:])


def _gather(pool: Users, count: int, rng: np.random.Generator) -> Users:
    """Users from all over the pool, or crowded around one of its points."""
    distance = np.linalg.norm(pool - rng.choice(pool), axis=1)
    liking = rng.gumbel(size=len(pool)) - rng.choice([0, 0.5]) * distance
    return pool[np.resize(np.argsort(-liking), count)]


def _rates(system: System, task: tuple[int, Labels]) -> list[np.ndarray]:
    (start, samples), settings = task, system.settings
    rng = Stream.SURVEY_LABEL.rng(settings.seed, start)
    rows = zip(users_of(samples), samples["tx_power_dbm"], samples["positions"], strict=True)
    return [
        label(system, UserSet(0, users, power), placement, rng)[target_of(settings)]
        for users, power, placement in rows
    ]

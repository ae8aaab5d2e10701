"""What a plan gains over an even spread, by how much it knows of the users. All on the map."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.tools import interval
from emmap import System, Workers
from pipeline.commands.running.config import compose
from pipeline.planning import Problem
from pipeline.users import draw_users

HEADER = ("gain over an even spread", "even spread", "users known", "1 m off", "one for the crowd")
SETS = 24
ARRAYS = {
    "16 for 10, bit/s/Hz in all": [],
    "8 for 8, Mbit/s a user": ["array.antennas=8", "users.count=8", "objective=throughput"],
}


def measure(work: Path) -> list[tuple[str, ...]]:
    rows = []
    with Workers() as workers:
        for array, keys in ARRAYS.items():
            for scene in BUILDINGS:
                job = demo_job(work, scene)
                system = replace(job.system, settings=compose([f"scene={scene}", *keys]))
                crowds = {"uniform": (), "hot spots": job.site.hot_spots}
                found = workers.map(_cells, system, crowds.values())
                rows += [
                    (f"{array}: {scene}, {crowd}", *cells)
                    for crowd, cells in zip(crowds, found, strict=True)
                ]
    return rows


def _cells(system: System, spots: tuple) -> list[str]:
    rng, count = np.random.default_rng(2028), system.settings.users.count
    sets = np.array([draw_users(system.emmap, count, rng, spots) for _ in range(2 * SETS)])
    crowd, values = Problem.configured(system, sets[SETS:]), []
    for_crowd = crowd.by_formula()

    def value(placement: np.ndarray, users: np.ndarray) -> float:
        return system.value(system.solve(system.clusters(placement, users), system.snr(), rng, 4))

    for users in sets[:SETS]:
        told = _a_metre_off(system, users, rng)
        known, off = (Problem.configured(system, each[None]).by_formula() for each in (users, told))
        values.append([value(each, users) for each in (crowd.limits.even(), known, off, for_crowd)])
    even, *others = np.transpose(values)
    digits = 0 if system.settings.per_user else 1
    return [f"{even.mean():,.{digits}f}", *(interval(other - even, digits) for other in others)]


def _a_metre_off(system: System, users: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each in a random direction in which the map has a free place."""
    angles = rng.uniform(0, 2 * np.pi, (len(users), 32))
    rings = users[:, None] + np.dstack([np.cos(angles), np.sin(angles)])
    return np.array([ring[system.emmap.covers(ring).argmax()] for ring in rings])

"""The surrogate's plan against a long search on true labels."""

import time
from pathlib import Path

import numpy as np

from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.placement import USER_SETS, unseen
from benchmarks.tools import Row, interval
from emmap import System, Workers
from pipeline.maps.system import Placement
from pipeline.placement.climb import propose
from pipeline.planning.problem import Problem

SECONDS = 30  # for each user set, on one core


def measure(work: Path) -> list[Row]:
    traced, on_map, labels = [], [], []
    for scene in BUILDINGS:
        job = demo_job(work, scene)
        surrogate = job.surrogate
        problems, judges = zip(*(unseen(job, number) for number in range(USER_SETS)), strict=True)
        plans = [problem.by_surrogate(surrogate) for problem in problems]
        tasks = [(p.user_sets, plan, SECONDS) for p, plan in zip(problems, plans, strict=True)]
        with Workers() as workers:
            found = list(workers.map(search_on_labels, job.system, tasks))
        shares = 100 * np.array([
            [j.selected(ours).rate / j.selected(best).rate,
             j.map_rate(ours) / j.map_rate(best)]
            for j, ours, (best, _) in zip(judges, plans, found, strict=True)
        ])  # fmt: skip
        traced.append(f"{scene} {interval(shares[:, 0], 1, '%')}")
        on_map.append(f"{scene} {interval(shares[:, 1], 2, '%')}")
        labels += [count for _, count in found]
    return [
        ("`traced` against the long search's", "100% is a tie", "; ".join(traced)),
        ("the same on the map, which has no noise from one trace", "", "; ".join(on_map)),
        (
            "the search's effort for each user set",
            "",
            f"{SECONDS} s, {np.mean(labels):,.0f} labels",
        ),
    ]


def search_on_labels(
    system: System, task: tuple[np.ndarray, Placement, float]
) -> tuple[Placement, int]:
    """Climb true labels from the plan itself, from an even spread and from a random placement."""
    user_sets, plan, seconds = task
    problem, rng, count = Problem.configured(system, user_sets), np.random.default_rng(0), 0
    limits, end = problem.limits, time.process_time() + seconds
    service = system.service if system.settings.per_user else None

    def rate(placement: Placement, effort: int = 1) -> float:
        nonlocal count
        count += effort
        clusters = system.clusters(placement, user_sets[0])
        return system.value(system.solve(clusters, system.snr(), rng, effort))

    placements = np.vstack([plan, limits.even(), limits.random(1, rng)])
    rates = [rate(placement, 8) for placement in placements]
    while time.process_time() < end:
        for i, placement in enumerate(placements):
            nudges = rng.normal(0, 0.3, (8, limits.antennas)) * (
                rng.random((8, limits.antennas)) < 0.15
            )
            everyone = rng.random() < 0.1
            moves = propose(problem.table, limits, placement[None], rng, everyone, service)[0]
            trials = np.vstack([moves, limits.project(placement + nudges)])
            best = trials[np.argmax([rate(trial) for trial in trials])]
            # One label is noisy, so the winner must also win on eight fresh ones.
            if (confirmed := rate(best, 8)) > rates[i]:
                placements[i], rates[i] = best, (confirmed + rate(best, 8)) / 2
    return max(placements, key=lambda placement: rate(placement, 32)), count

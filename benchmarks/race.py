"""How soon the surrogate, the formula and the nested rival reach 95% of the rival's gain."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.demo import BUILDINGS, demo_job, variant
from benchmarks.placement import USER_SETS, unseen
from benchmarks.tools import Row, interval
from pipeline.commands.running.job import Job, read_metrics
from pipeline.placement.climb import propose
from pipeline.placement.nested import nested_steps
from pipeline.planning.judge import Judge
from pipeline.planning.problem import Problem
from pipeline.siblings.train.surrogate import Surrogate
from pipeline.studies.contest import timed

SMALL = [
    "array.antennas=4",
    "labels.users=[3,3]",
    "users.count=3",
    "labels.count=1200",
    "train.steps=500",
    "train.rounds=0",
]


def measure(work: Path) -> list[Row]:
    rows = []
    for scene in BUILDINGS:
        job = demo_job(work, scene)
        cases = [unseen(job, number) for number in range(USER_SETS)]
        rows += _races(scene, job, cases)
        rows.append((f"{scene}, a new plan in a running process", "", _plans(job, cases)))
        rows.append((f"{scene}, where the surrogate's first round goes", "", _profile(job, cases)))

    job = variant(work, "subway", "small", SMALL)
    labels = replace(job.settings.labels, draws=8)
    slow = replace(job.system, settings=replace(job.settings, selector="cvxpy", labels=labels))
    users = [unseen(job, number)[0].user_sets[:, :3] for number in range(5)]
    cases = [(Problem.configured(slow, some), Judge(job.site, job.system, some)) for some in users]
    return rows + _races("subway, N = 4, K = 3, cvxpy on 8 draws inside", job, cases)


def _plans(job: Job, cases: list[tuple[Problem, Judge]]) -> str:
    """From new users to positions and patterns: look-up, the full search, and selection."""
    surrogate, seconds = job.surrogate, []
    for problem, judge in [cases[0], *cases]:  # the first builds the model's graphs
        start = time.perf_counter()
        judge.on_map(replace(problem).by_surrogate(surrogate))
        seconds.append(time.perf_counter() - start)
    return f"{interval(seconds[1:], 2, ' s')}, at most {max(seconds[1:]):.2f} s"


def _profile(job: Job, cases: list[tuple[Problem, Judge]]) -> str:
    rng, seconds = np.random.default_rng(0), np.zeros(3)
    for problem, _ in cases:
        fresh, start = replace(problem), problem.limits.random(1, rng)
        clock = [time.perf_counter()]
        objective = fresh.objective(job.surrogate)
        clock.append(time.perf_counter())
        proposals = propose(fresh.table, fresh.limits, start, rng, everyone=True)[0]
        clock.append(time.perf_counter())
        objective.rates(np.vstack([start, proposals]))
        seconds += np.diff([*clock, time.perf_counter()])
    return "look-up {:.0%}, proposals {:.0%}, network {:.0%}".format(*seconds / seconds.sum())


def _races(what: str, job: Job, cases: list[tuple[Problem, Judge]]) -> list[Row]:
    surrogate, metrics = job.surrogate, read_metrics(job.out)
    _race(*cases[0], surrogate, seed=len(cases))  # all sides load their kernels
    *ours, theirs = np.transpose([_race(*case, surrogate, seed) for seed, case in enumerate(cases)])
    training = metrics["label"]["seconds"] + metrics["train"]["seconds"]

    def plans(rival: np.ndarray) -> str:
        saved = rival.mean() - ours[0].mean()
        return f"after {training / saved:,.0f} plans" if saved > 0 else "never"

    rows = [
        (
            f"{what}: the {name}",
            f"`nested`, {interval(1e3 * theirs, 0, ' ms')}",
            f"{theirs.mean() / own.mean():.0f}× ({interval(1e3 * own, 0, ' ms')}); "
            f"median {np.median(theirs / own):.0f}×",
        )
        for name, own in zip(("surrogate", "formula"), ours, strict=True)
    ]
    paid = f"against `nested` {plans(theirs)}; against the formula {plans(ours[1])}"
    return [*rows, (f"{what}: when {training:.0f} s of labels and training have paid", "", paid)]


def _race(problem: Problem, judge: Judge, surrogate: Surrogate, seed: int) -> list[float]:
    """The surrogate's, the formula's and the rival's seconds. Steps are judged off the clock."""
    start, rate = problem.limits.random(1, np.random.default_rng(seed))[0], judge.map_rate

    # Copies of the problem, so that its look-up of the map is on the clock.
    ours = [
        timed(replace(problem).steps_by_surrogate(model, start, np.random.default_rng([seed, 1])))
        for model in (surrogate, None)
    ]
    theirs = timed(nested_steps(problem.system, problem.user_sets, problem.limits, start, seed))
    if not theirs:  # the rival found no step uphill, so there is no goal; try another start
        return _race(problem, judge, surrogate, seed + 1000)
    goal = rate(start) + 0.95 * (rate(theirs[-1][1]) - rate(start))
    return [
        next(
            (seconds for seconds, placement in trace if rate(placement) >= goal),
            trace[-1][0] if trace is theirs else np.inf,
        )
        for trace in (*ours, theirs)
    ]

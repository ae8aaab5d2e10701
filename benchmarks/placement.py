"""The surrogate's own plan against its rivals, on users that no training has seen."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.tools import Row, interval
from pipeline.commands.running.job import Job
from pipeline.planning.baselines import BASELINES
from pipeline.planning.judge import Judge
from pipeline.planning.problem import Problem
from pipeline.users.crowd import draw_users

USER_SETS = 10
RIVALS = {name: method for name, method in BASELINES.items() if name != "sum_rate"}


def unseen(job: Job, number: int) -> tuple[Problem, Judge]:
    """Ten users: uniform in the even sets, around two of the scene's hot spots in the odd ones."""
    rng = np.random.default_rng([2026, number])
    spots = rng.permutation(job.site.hot_spots)[: 2 * (number % 2)].tolist()
    users = draw_users(job.system.emmap, 10, rng, spots)[None]
    return Problem.configured(job.system, users), Judge(job.site, job.system, users)


def measure(work: Path) -> list[Row]:
    results = {scene: _measure_scene(demo_job(work, scene)) for scene in BUILDINGS}
    return [
        (what, peer, "; ".join(f"{scene} {rows[i][2]}" for scene, rows in results.items()))
        for i, (what, peer, _) in enumerate(results["subway"])
    ]


def _measure_scene(job: Job) -> list[Row]:
    surrogate, found = job.surrogate, defaultdict(list)
    for number in range(USER_SETS):
        problem, judge = unseen(job, number)
        placement = problem.by_surrogate(surrogate)
        verdicts = {name: baseline(problem, judge) for name, baseline in RIVALS.items()}
        for name, verdict in (verdicts | {"surrogate": judge.selected(placement)}).items():
            found[name].append(verdict.rate)
        found["predicted"].append(problem.objective(surrogate).rates(placement[None])[0])
        found["map"].append(judge.map_rate(placement))
        found["analytic map"].append(judge.map_rate(verdicts["analytic"].placement))
    rates = {name: np.array(values) for name, values in found.items()}
    own = rates["surrogate"]
    best = max(RIVALS, key=lambda name: rates[name].mean())
    best_each = np.max([rates[name] for name in RIVALS], axis=0)
    return [
        (
            "`predicted` against `traced`: mean absolute error",
            "a fresh trace",
            interval(100 * abs(rates["predicted"] / own - 1), 1, "%"),
        ),
        (
            "`traced` against the baseline that is best on average",
            "100% is a tie",
            f"{interval(100 * own / rates[best], 1, '%')} of `{best}`",
        ),
        (
            "`traced` against the best of all seven in each set",
            "100% is a tie",
            interval(100 * own / best_each, 1, "%"),
        ),
        (
            "rate on the map against `analytic`'s",
            "",
            interval(100 * rates["map"] / rates["analytic map"], 2, "%"),
        ),
        ("`traced`, bit/s/Hz", "", interval(own, 1)),
        *(
            (f"its lead over `{name}`, bit/s/Hz", "", interval(own - rates[name], 1))
            for name in RIVALS
        ),
    ]

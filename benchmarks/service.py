"""Plans for throughput and for coverage in the office, with 8 antennas for 8 and for 12 users."""

import time
from pathlib import Path

import numpy as np

from benchmarks.demo import variant
from benchmarks.long_search import search_on_labels
from benchmarks.tools import SERVICE, interval
from emmap import Site, System, Workers
from pipeline.commands.running.job import Job
from pipeline.planning import Judge, Problem
from pipeline.planning.refine import by_labels
from pipeline.users import draw_users

OBJECTIVES, COUNTS = ("throughput", "coverage"), (8, 12)
HEADER = ("", *(f"`{objective}`, {count} users" for objective in OBJECTIVES for count in COUNTS))
USER_SETS, SECONDS = 8, 10


def service_job(work: Path, objective: str) -> Job:
    return variant(work, "office", objective, ["array.antennas=8", f"objective={objective}"])


def measure(work: Path) -> list[tuple[str, ...]]:
    jobs = [service_job(work, objective) for objective in OBJECTIVES]
    columns = [_column(job, count) for job in jobs for count in COUNTS]
    return [(what, *(column[what] for column in columns)) for what in columns[0]]


def _column(job: Job, count: int) -> dict[str, str]:
    system, surrogate, tasks, seconds = job.system, job.surrogate, [], []
    for number in (USER_SETS, *range(USER_SETS)):  # the first builds the model's graphs
        rng = np.random.default_rng([2027, count, number])
        spots = rng.permutation(job.site.hot_spots)[: 2 * (number % 2)].tolist()
        users, start = draw_users(system.emmap, count, rng, spots)[None], time.perf_counter()
        problem = Problem.configured(system, users)
        plan = by_labels(problem, surrogate)
        seconds.append(time.perf_counter() - start)
        paper = Problem.configured(system.with_objective("sum_rate"), users).by_formula()
        tasks.append((users, plan, problem.by_surrogate(surrogate), paper))
    with Workers() as workers:
        found = list(workers.map(_judged, (job.site, system), tasks[1:]))
    on_map = {name: np.array([values[name] for values, _ in found]) for name in found[0][0]}
    traced = {name: np.array([mbps[name] for _, mbps in found]) for name in found[0][1]}
    return (
        {
            f"objective on the map against {name}": interval(
                100 * (1 + (on_map["plan"] - values) / values.mean()), 1, "%"
            )
            for name, values in on_map.items()
            if name != "plan"
        }
        | {
            f"traced, {name}: mean Mbit/s; 5th percentile; covered": SERVICE.format_map(
                system.service.figures(mbps)
            )
            for name, mbps in traced.items()
        }
        | {"a new plan": f"{np.mean(seconds[1:]):.2f} s, at most {max(seconds[1:]):.2f} s"}
    )


def _judged(shared: tuple[Site, System], task: tuple[np.ndarray, ...]) -> tuple[dict, dict]:
    """The objective on the map, and each user's traced Mbit/s, by method."""
    (site, system), (users, plan, own, paper) = shared, task
    for_sum = system.with_objective("sum_rate")
    problem, judge = Problem.configured(system, users), Judge(site, system, users)
    placements = {
        "plan": plan,
        "the long search": search_on_labels(system, (users, plan, SECONDS))[0],
        "the surrogate's own positions": own,
        "the formula's own": problem.by_formula(),
        "the formula's, refined": by_labels(problem, None),
        "the sum rate's": paper,
    }
    verdicts = {
        "the plan": judge.selected(plan),
        "the sum-rate plan": judge.of(for_sum).selected(paper),
        "even spread": judge.selected(problem.limits.even()),
    }
    return (
        {name: judge.map_value(placement) for name, placement in placements.items()},
        {name: verdict.user_mbps for name, verdict in verdicts.items()},
    )

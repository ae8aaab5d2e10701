"""The online agent. The finished runs are read, and never written to."""

import shutil
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import Row, run_emmap
from emmap import Agent, Workers
from pipeline.commands.running.config import compose
from pipeline.commands.running.job import Job, read_metrics
from pipeline.estimation.pilots import receive
from pipeline.online.pilot_study import study
from pipeline.online.truth import Truth
from pipeline.online.tuning import Lessons, fine_tune, replan
from pipeline.planning.intervals import interval, with_interval
from pipeline.settings.stages import DaskSettings
from pipeline.users.crowd import draw_users
from pipeline.worlds.drift import drifted

DRIFTS = {
    "stochastic": "far_clusters",
    "subway": "train_departs",
    "office": "doors_close",
    "factory": "machine_moves",
}
HERE = Workers(DaskSettings(workers=0))


def measure(work: Path) -> list[Row]:
    tuned = {scene: finetuned(work, scene) for scene in DRIFTS}
    return [
        *tuning(work, tuned),
        *timings(work, tuned),
        *(estimation(work, scene) for scene in DRIFTS),
    ]


def timings(work: Path, tuned: dict[str, dict[str, Any]]) -> list[Row]:
    """Wall-clock times, which need a quiet machine."""
    seconds = "; ".join(
        f"{scene} {figures['tuning_seconds']:.0f} s ({figures['seconds']:.0f} s)"
        for scene, figures in tuned.items()
    )
    job, rng, times = demo_job(work, "subway"), np.random.default_rng(0), []
    agent = Agent(job.system, job.surrogate)
    for _ in range(5):
        users = draw_users(job.system.emmap, job.settings.users.count, rng)
        rail_m = np.sort(rng.uniform(0, job.site.rail.length, job.settings.array.antennas))
        truth = Truth.trace(job.site, job.system, rail_m, users, rng)
        response = truth.response(job.settings.estimate.tones)
        for _ in range(21):
            pilots, start = receive(response, rng), time.perf_counter()
            agent.frame(pilots)
            times.append(1e3 * (time.perf_counter() - start))
    median, worst = np.percentile(times[1:], [50, 95])  # the first call loads the kernels
    return [
        ("Fine-tuning with its labels (in brackets, with all comparisons)", "", seconds),
        (
            "A frame's decision, from pilots to patterns",
            "3 s between frames",
            f"median {median:.1f} ms, 95th percentile {worst:.1f} ms",
        ),
    ]


def finetuned(work: Path, scene: str) -> dict[str, Any]:
    """The figures of the real command, run on a copy."""
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(shutil.copytree(demo_job(work, scene).out, Path(scratch) / scene))
        keys = f"scene={scene}", f"drift={DRIFTS[scene]}", f"out={out}"
        run_emmap("finetune", *keys)
        return read_metrics(out)["finetune"]


def tuning(work: Path, tuned: dict[str, dict[str, Any]]) -> list[Row]:
    job = changed_job(work, "stochastic")
    original, after = job.surrogate, drifted(job.site, job.given.drift)
    repeats = [tuned["stochastic"]]
    for seed in 1, 2:
        system = replace(job.system, settings=replace(job.settings, seed=seed))
        lessons = Lessons.simulated(after, system, original.card["scope"], HERE)
        planner = partial(replan, after, system, None)
        repeats.append(fine_tune(original, lessons, planner, HERE, 0).figures)
    shares = with_interval(interval([_removed(figures) for figures in repeats]), ".0%")
    rows = [("Added error that tuning removes, far_clusters, 3 seeds", "100% at best", shares)]
    for scene, f in tuned.items():
        measured = (
            "no drift {rmse_no_drift:.2f}, before {rmse_before:.2f}, after {rmse_after:.2f} "
            "({removed:.0%} removed), from scratch {rmse_scratch:.2f}; refreshed inputs "
            "{refreshed[rmse_before]:.2f} → {refreshed[rmse_after]:.2f}; "
            "the plan's true rate {traced_rate[before]:.1f} → {traced_rate[after]:.1f}"
        ).format(removed=_removed(f), **f)
        rows.append((f"RMSE in bit/s/Hz, {DRIFTS[scene]}, one seed", "", measured))
    return rows


def estimation(work: Path, scene: str) -> Row:
    job = demo_job(work, scene)
    shares = study(job.site, job.system)["rate_share"]
    measured = "SAGE {sage}; least squares {least_squares}; best single pattern {one_pattern}"
    return (
        f"Rate from estimates at 10 dB over perfect knowledge, {scene}",
        "100% at best",
        measured.format_map({name: with_interval(share, ".1%") for name, share in shares.items()}),
    )


def changed_job(work: Path, scene: str) -> Job:
    return Job(compose([f"scene={scene}", f"drift={DRIFTS[scene]}"]), demo_job(work, scene).out)


def _removed(figures: dict[str, Any]) -> float:
    before = figures["rmse_before"]
    return (before - figures["rmse_after"]) / (before - figures["rmse_no_drift"])

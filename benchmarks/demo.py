"""Finished runs for the benchmarks to measure."""

import shutil
from pathlib import Path

from filelock import FileLock

from benchmarks.tools import run_emmap
from pipeline.commands.running.config import compose
from pipeline.commands.running.freshness import flaw
from pipeline.commands.running.job import Job

BUILDINGS = ("subway", "office", "factory")


def variant(work: Path, scene: str, name: str, keys: list[str]) -> Job:
    """Labels and a surrogate for other keys in `work/<name>`, on a copy of the scene's map."""
    keys = [f"scene={scene}", *keys]
    job = Job(compose(keys), work / name)
    if not (job.out / "map.zarr").exists():
        shutil.copytree(demo_job(work, scene).out / "map.zarr", job.out / "map.zarr")
    for verb in ("build_map", "label", "train"):
        if flaw(job, verb, job.out):
            run_emmap(verb, *keys, f"out={job.out}")
    return job


def demo_job(work: Path, scene: str) -> Job:
    """The scene at `size=demo` in `work/<scene>`, run first if anything is missing or stale."""
    job = Job(compose([f"scene={scene}"]), work / scene)
    with FileLock(work / f"{scene}.lock"):  # two benchmarks may ask at once
        if any(flaw(job, verb, job.out) for verb in ("build_map", "label", "train", "optimize")):
            run_emmap("run", f"scene={scene}", f"out={job.out}")
    return job

"""Finished runs for the benchmarks to measure."""

from pathlib import Path

from benchmarks.tools import run_emmap
from pipeline.commands.running.config import compose
from pipeline.commands.running.freshness import OUTPUTS, flaw
from pipeline.commands.running.job import Job

BUILDINGS = ("subway", "office", "factory")


def demo_job(work: Path, scene: str) -> Job:
    """The scene at `size=demo` in `work/<scene>`, run first if anything is missing or stale."""
    job = Job(compose([f"scene={scene}"]), work / scene)
    if any(flaw(job, verb, job.out) for verb in OUTPUTS):
        run_emmap("run", f"scene={scene}", f"out={job.out}")
    return job

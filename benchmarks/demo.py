"""Finished runs for the benchmarks to measure."""

import subprocess
import sys
from pathlib import Path

from pipeline.commands.config import compose
from pipeline.commands.freshness import OUTPUTS, flaw
from pipeline.commands.job import Job

BUILDINGS = ("subway", "office", "factory")


def demo_job(work: Path, scene: str) -> Job:
    """The scene at `size=demo` in `work/<scene>`, run first if anything is missing or stale."""
    job = Job(compose([f"scene={scene}"]), work / scene)
    if any(flaw(job, verb, job.out) for verb in OUTPUTS):
        command = [sys.executable, "-m", "pipeline", "run", f"scene={scene}", f"out={job.out}"]
        subprocess.run(command, check=True)
    return job

"""Labels on the subway's map: how two workers scale."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import Row, interval
from emmap import System, Workers, make_labels
from pipeline.settings.stages import DaskSettings

SCALING_LABELS, TURNS = 4096, 4  # one worker and two take turns, since the machine's pace wanders


def measure(work: Path) -> list[Row]:
    job = demo_job(work, "subway")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one, two = np.transpose(
            [[_rate(job.system, folder / f"{n}-{i}.zarr", n) for n in (1, 2)] for i in range(TURNS)]
        )
    return [
        (
            "two workers against one, once started",
            "2× at best",
            f"{interval(two / one, 2, '×')} ({two.mean():.0f} and {one.mean():.0f} labels/s)",
        ),
    ]


def _rate(system: System, path: Path, count: int) -> float:
    """Labels a second with so many workers, after each has loaded its kernels."""

    def label(workers: Workers, total: int) -> None:
        settings = replace(system.settings, labels=replace(system.settings.labels, count=total))
        make_labels(replace(system, settings=settings), path, workers)

    with Workers(DaskSettings(workers=count)) as workers:
        label(workers, 256)
        start = time.perf_counter()
        label(workers, 256 + SCALING_LABELS)
        return SCALING_LABELS / (time.perf_counter() - start)

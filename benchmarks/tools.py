"""What the benchmarks share: rows, intervals, and the time and memory of a command."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
from numpy.typing import ArrayLike

from pipeline.planning import intervals

Row = tuple[str, str, str]  # what, the peer or limit to compare with, measured
SERVICE = "{mean_mbps:,.0f}; {edge_mbps:,.0f}; {covered:.0%}"  # of `Service.figures`


class Usage(NamedTuple):
    seconds: float
    total_gb: float  # peak of all processes together; shared libraries count once
    worker_gb: float  # peak of the largest child

    def __str__(self) -> str:
        return f"{self.seconds:,.0f} s, {self.total_gb:.1f} GB"


def interval(values: ArrayLike, digits: int = 2, unit: str = "") -> str:
    """The mean with its 95% confidence interval."""
    return intervals.with_interval(intervals.interval(values), f".{digits}f") + unit


def run_emmap(
    *arguments: str, watch: Callable[[float], None] | None = None, code: Path | None = None
) -> Usage:
    """Run the command line to its end, sampling its memory. `watch` gets the driver's, in GB.

    `code` is another checkout to run.
    """
    start, peak = time.perf_counter(), np.zeros(2)
    command = [sys.executable, "-m", "pipeline", *arguments]
    with psutil.Popen(command, cwd=code, stdout=subprocess.DEVNULL) as process:
        while True:
            with suppress(psutil.TimeoutExpired):
                if process.wait(timeout=0.5):
                    raise RuntimeError(f"{' '.join(arguments)} failed")
                return Usage(time.perf_counter() - start, *peak / 1e9)
            with suppress(psutil.Error):
                family = [p.memory_info() for p in (process, *process.children(recursive=True))]
                total = sum(m.rss - m.shared for m in family) + max(m.shared for m in family)
                child = max((m.rss for m in family[1:]), default=0)
                peak = np.maximum(peak, [total, child])
                if watch:
                    watch(family[0].rss / 1e9)


def run_afresh(out: Path, *arguments: str, **options: Any) -> Usage:
    """`run_emmap` into an emptied folder."""
    shutil.rmtree(out, ignore_errors=True)
    return run_emmap(*arguments, f"out={out}", **options)

"""What the benchmarks share: rows, intervals, and the time and memory of a command."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import ArrayLike
from scipy import stats

Row = tuple[str, str, str]  # what, target, measured


class Usage(NamedTuple):
    seconds: float
    total_gb: float  # peak of all processes together; shared libraries count once
    driver_gb: float
    worker_gb: float  # peak of the largest child


def interval(values: ArrayLike, digits: int = 2, unit: str = "") -> str:
    """The mean with its 95% confidence interval."""
    values = np.asarray(values, float)
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{values.mean():.{digits}f} ± {half:.{digits}f}{unit}"


def run_emmap(*arguments: str) -> Usage:
    """Run the command line to its end, sampling its memory."""
    start, peak = time.perf_counter(), np.zeros(3)
    command = [sys.executable, "-m", "pipeline", *arguments]
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while True:
            with suppress(psutil.TimeoutExpired):
                if process.wait(timeout=0.5):
                    raise RuntimeError(f"{' '.join(arguments)} failed")
                return Usage(time.perf_counter() - start, *peak / 1e9)
            with suppress(psutil.Error):
                family = [p.memory_info() for p in (process, *process.children(recursive=True))]
                total = sum(m.rss - m.shared for m in family) + max(m.shared for m in family)
                child = max((m.rss for m in family[1:]), default=0)
                peak = np.maximum(peak, [total, family[0].rss, child])

"""Whole runs from an empty folder: time and memory."""

import os
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.tools import Row, run_afresh, run_emmap
from pipeline.commands.running.job import read_metrics


def measure(work: Path) -> list[Row]:
    # Numba and Dr.Jit keep compiled kernels on disk; here they start with none.
    with (
        tempfile.TemporaryDirectory() as home,
        patch.dict(os.environ, HOME=home, NUMBA_CACHE_DIR=home),
    ):
        cold = run_afresh(work / "smoke", "run", "size=smoke")
        warm = run_afresh(work / "smoke", "run", "size=smoke")
    demo = run_afresh(work / "subway", "run", "scene=subway")
    metrics = read_metrics(work / "subway")
    quick = run_afresh(work / "formula", "run", "scene=subway", "model=none")
    return [
        ("`--help`", "", f"{run_emmap('--help').seconds:.2f} s"),
        ("`size=smoke`", "", str(warm)),
        ("`size=smoke`, the first run on a machine, which compiles", "", str(cold)),
        ("`size=demo`", "", f"{demo} ({stages(metrics)})"),
        outcome(metrics),
        (
            "`model=none`",
            "the map's time and 10 s",
            f"{quick} ({stages(read_metrics(work / 'formula'))})",
        ),
    ]


def stages(metrics: dict[str, Any]) -> str:
    return ", ".join(
        f"{verb} {metrics[verb]['seconds']:.0f} s" for verb in metrics if verb != "run"
    )


def outcome(metrics: dict[str, Any]) -> Row:
    rates, baselines = metrics["optimize"]["rate_bps_hz"], metrics["optimize"]["baselines"]
    return (
        "its `traced` rate, and `fixed_array`'s",
        "the paper's baseline",
        f"{rates['traced']:.1f} and {baselines['fixed_array']:.1f} bit/s/Hz",
    )

"""Run each built-in study from an empty folder, and put its figure and its table into the docs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools import Row, Usage, run_afresh

NAMES = (
    "convergence",
    "area_length",
    "area_depth",
    "user_angle",
    "coverage_angle",
    "buildings",
    "rails",
)
DOCS = Path(__file__).parents[1] / "docs/results"


def measure(work: Path) -> list[Row]:
    return [(f"`emmap experiment name={name}`", "", str(run_study(work, name))) for name in NAMES]


def run_study(work: Path, name: str) -> Usage:
    out = work / "studies" / name
    usage = run_afresh(out, "experiment", f"name={name}")
    for suffix in ".png", ".csv":
        shutil.copy(out / f"{name}{suffix}", DOCS)
    return usage


def read_rates(work: Path, name: str) -> dict[tuple[str, str], dict[float | str, np.ndarray]]:
    """A finished study's rates by seed, under `[case, method][x]`."""
    path = work / "studies" / name / f"{name}_seeds.csv"
    if not path.exists():
        raise SystemExit(f"{path} is missing. Run `python -m benchmarks studies` first.")
    table = pd.read_csv(path, keep_default_na=False)
    return {
        curve: {x: rows.rate_bps_hz.to_numpy() for x, rows in points.groupby(table.columns[3])}
        for curve, points in table.groupby(["case", "method"], sort=False)
    }

"""Run each built-in study from an empty folder, and put its figure and its table into the docs."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tools import Row, run_afresh

NAMES = ("convergence", "area_length", "area_depth", "user_angle", "coverage_angle", "buildings")
DOCS = Path(__file__).parents[1] / "docs/results"


def measure(work: Path) -> list[Row]:
    rows = []
    DOCS.mkdir(exist_ok=True)
    for name in NAMES:
        out = work / "studies" / name
        usage = run_afresh(out, "experiment", f"name={name}")
        for suffix in ".png", ".csv":
            shutil.copy(out / f"{name}{suffix}", DOCS)
        rows.append((f"`emmap experiment name={name}`", "", str(usage)))
    return rows


def read_rates(work: Path, name: str) -> dict[tuple[str, str], dict[float | str, np.ndarray]]:
    """A finished study's rates by seed, under `[case, method][x]`."""
    path = work / "studies" / name / f"{name}_seeds.csv"
    if not path.exists():
        raise SystemExit(f"{path} is missing. Run `python -m benchmarks studies` first.")
    table = pd.read_csv(path)
    return {
        curve: {x: rows.rate_bps_hz.to_numpy() for x, rows in points.groupby(table.columns[3])}
        for curve, points in table.groupby(["case", "method"], sort=False)
    }

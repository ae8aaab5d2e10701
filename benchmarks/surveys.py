"""`emmap calibrate` on two measured buildings. `--surveys` names the folder of their data."""

from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd

from benchmarks.tools import run_afresh
from pipeline.commands.running.job import read_metrics

METHODS = ("log_distance", "multi_wall", "before", "after")
HEADER = ("RMSE, dB", "log-distance", "multi-wall", "traced, as guessed", "calibrated", "time")
# Neither survey states materials or a ceiling, and the hall no heights: these are our guesses.
BUILDINGS = {
    "warsaw_flat": ["radio.frequency=2.44e9", "scene.ceiling=2.7", "scene.layers={brick:[walls]}"],
    "tampere_hall": ["radio.frequency=60e9", "scene.layers={concrete:[walls]}"],
}
HALL_Z = 1.5
TABLES = {
    "the flat, 2.44 GHz, 660 cell means": ("warsaw_flat", "cells.csv", []),
    "the same from its 22,277 raw rows": ("warsaw_flat", "samples.csv", []),
    "the hall, 60 GHz, 45 links": (
        "tampere_hall",
        "links.csv",
        [f"survey.tx_z={HALL_Z}", f"survey.rx_z={HALL_Z}"],
    ),
}


def scene_keys(work: Path, surveys: Path, name: str) -> list[str]:
    """Its walls go through a DXF, as a planner's would."""
    document = ezdxf.new(units=ezdxf.units.M)
    for line in np.reshape(pd.read_csv(surveys / name / "walls.csv").to_numpy(), (-1, 2, 2)):
        document.modelspace().add_line(*line, dxfattribs={"layer": "walls"})
    work.mkdir(parents=True, exist_ok=True)
    document.saveas(work / f"{name}.dxf")
    return ["scene=custom", f"scene.geometry={work / name}.dxf", *BUILDINGS[name]]


def measure(work: Path, surveys: Path) -> list[tuple[str, ...]]:
    rows = []
    for label, (name, file, more) in TABLES.items():
        out, keys = work / f"survey_{Path(file).stem}", scene_keys(work, surveys, name)
        usage = run_afresh(out, "calibrate", *keys, f"survey.file={surveys / name / file}", *more)
        errors = read_metrics(out)["calibrate"]["errors_db"]
        rows.append((label, *(f"{errors[method]:.2f}" for method in METHODS), str(usage)))
    return rows

"""The cost of the same metres as one rail and as ten, in the subway."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tools import Row
from emmap import Problem, Settings, System, Workers, build_map, load_site
from pipeline.surrogate.labels import label_range
from pipeline.users import draw_users

ONE = [[[3.07, 1.21, 3.4], [23.07, 1.21, 3.4]]]
TEN = [[[x, 1.21, 3.4], [x + 2, 1.21, 3.4]] for x in (3.07 + 2.6 * np.arange(10)).tolist()]
TURNS = 3


def measure() -> list[Row]:
    _seconds(TEN, step=2.0)  # loads the kernels
    one, ten = np.median([[_seconds(ONE), _seconds(TEN)] for _ in range(TURNS)], axis=0)
    return [
        (what, f"one rail, {a:.2f} s", f"{b / a:.2f}×")
        for what, a, b in zip(("the map", "256 labels", "a search"), one, ten, strict=True)
    ]


def _seconds(rails: list, step: float = 0.25) -> np.ndarray:
    scene = {"rails": rails, "rail": {"step": step}, "area": {"step": 1.0}}
    settings = Settings(scene=scene, trace={"rays": 16_000, "max_depth": 4}, dask={"workers": 0})
    site, clock = load_site(settings), [time.perf_counter()]
    with tempfile.TemporaryDirectory() as folder:
        emmap = build_map(site, Path(folder, "map.zarr"), settings, Workers(settings.dask))
    clock.append(time.perf_counter())
    label_range(system := System.configured(emmap, settings), range(256))
    clock.append(time.perf_counter())
    for seed in range(4):
        Problem.configured(
            system, draw_users(emmap, 10, np.random.default_rng(seed))[None]
        ).by_formula()
    return np.diff([*clock, time.perf_counter()]) / [1, 1, 4]

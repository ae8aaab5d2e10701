"""Building the subway's map: against Sionna RT's defaults, and against ten times the links."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.map_accuracy import grid_links
from benchmarks.plain_sionna import PlainSionna
from benchmarks.tools import Row, Usage, run_emmap
from emmap import EMMap, Settings, load_site, open_map


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (small, few), (large, emmap) = (_build(Path(folder), step) for step in (2.6, 0.2385))
    links = [m.table.shape[0] * m.table.shape[1] for m in (few, emmap)]

    site, rng = load_site(Settings()), np.random.default_rng(0)
    sionna, (rail_m, xy) = PlainSionna(site.world), grid_links(emmap, rng, 48)
    ends = site.rail.xyz(rail_m), site.area.xyz(xy)
    sionna.gains(ends[0], ends[1][:2])  # compiles
    start = time.perf_counter()
    gains = sionna.gains(*ends)
    theirs, ours = len(xy) / (time.perf_counter() - start), links[1] / large.seconds
    errors = np.abs(10 * np.log10(emmap.path_gain(rail_m, xy)[0] / gains))
    return [
        (
            "links a second, the whole command, against Sionna's defaults at the same depth",
            "Sionna RT's `PathSolver`",
            f"{ours / theirs:,.0f}× ({ours:,.0f} against {theirs:.1f}); gains differ by a "
            f"median {np.median(errors):.2f} dB, at most {errors.max():.2f} dB",
        ),
        (
            f"time for {links[1] / links[0]:.0f} times the links ({links[0]:,} and {links[1]:,})",
            "10× if proportional",
            f"{large.seconds / small.seconds:.1f}× ({small.seconds:.0f} and {large.seconds:.0f} s)",
        ),
        (
            "a worker's peak memory in those two",
            "",
            f"{small.worker_gb:.2f} and {large.worker_gb:.2f} GB",
        ),
    ]


def _build(folder: Path, step: float) -> tuple[Usage, EMMap]:
    usage = run_emmap("build_map", f"scene.rail.step={step}", f"out={folder}")
    return usage, open_map(folder / "map.zarr")

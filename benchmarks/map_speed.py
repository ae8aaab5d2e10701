"""Building the subway's map: against a tuned Sionna RT, and against ten times the links."""

import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.map_accuracy import grid_links
from benchmarks.plain_sionna import PlainSionna
from benchmarks.tools import Row, Usage, run_emmap
from emmap import EMMap, Settings, load_site, open_map
from pipeline.channel import decibels

RAYS, RECEIVERS = (4_000, 8_000, 16_000, 32_000, 64_000), (24, 96)


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (small, few), (large, emmap) = (_build(Path(folder), step) for step in (2.6, 0.2385))
    links = [m.table.shape[0] * m.table.shape[1] for m in (few, emmap)]

    site, rng = load_site(Settings()).as_mapped(emmap.attrs), np.random.default_rng(0)
    sionna, (rail_m, xy) = PlainSionna(site.world), grid_links(emmap, rng, RECEIVERS[-1])
    antenna, users = site.rail.xyz(rail_m), site.area.xyz(xy)
    ours, gains, tried = links[1] / large.seconds, emmap.path_gain(rail_m, xy)[0], {}
    for rays, each in product(RAYS, RECEIVERS):
        budget = {"samples_per_src": rays, "max_num_paths_per_src": max(10**6, rays * each)}
        sionna.gains(antenna, users[:each], **budget)  # compiles
        start = time.perf_counter()
        theirs = [sionna.gains(antenna, some, **budget) for some in users.reshape(-1, each, 3)]
        speed = len(users) / (time.perf_counter() - start)
        errors = np.abs(decibels(gains) - decibels(np.concatenate(theirs)))
        tried[rays, each] = speed, np.mean(errors <= 0.5)

    def fastest(budgets: list[tuple[int, int]]) -> str:
        rays, each = max(budgets, key=tried.__getitem__)
        speed, share = tried[rays, each]
        return (
            f"{ours / speed:,.0f}× ({ours:,.0f} against {speed:,.0f}, with {rays:,} rays and "
            f"{each} receivers a call); {share:.0%} of the links within 0.5 dB"
        )

    enough = min(0.95, max(share for _, share in tried.values()))
    return [
        (
            "links a second, against Sionna at its cheapest budget that agrees",
            "Sionna RT's `PathSolver`",
            fastest([budget for budget, (_, share) in tried.items() if share >= enough]),
        ),
        (
            "the same at our number of rays",
            "",
            fastest([budget for budget in tried if budget[0] == emmap.attrs["rays"]]),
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

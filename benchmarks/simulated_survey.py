"""Calibrate the office from surveys of one with other walls, whose true map is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.sionna_gradients import fit_by_gradients
from benchmarks.tools import Row, run_afresh
from emmap import Site, inside_footprints, load_site
from pipeline.channel import decibels
from pipeline.commands.running.config import compose
from pipeline.commands.running.job import read_metrics

NOISE_DB, POWER_DBM = 3.0, 10.0
OFFICE = ["scene=office", "trace.max_depth=8", "trace.rays=128000"]
OTHER_WALLS = {
    "thicker boards and panes": [
        "scene.materials.partition.thickness=0.06",
        "scene.materials.glass.thickness=0.02",
    ],
    "brick for plasterboard": ["scene.materials.partition={itu:brick,thickness:0.12}"],
    "thin concrete for plasterboard": ["scene.materials.partition={itu:concrete,thickness:0.03}"],
    "wood for plasterboard and glass": ["scene.materials={partition:wood,glass:wood}"],
}


def measure(work: Path) -> list[Row]:
    given, rows, out = load_site(compose(OFFICE)), [], work / "simulated_survey"
    for seed, (label, keys) in enumerate(OTHER_WALLS.items()):
        true, rng = load_site(compose([*OFFICE, *keys])), np.random.default_rng(seed)
        survey = survey_of(true, 200, rng)
        usage = _calibrated(out, survey)
        fitted = load_site(compose([*OFFICE, f"scene.calibration={out / 'calibration.yaml'}"]))
        ends = given.rail.xyz(given.rail.at_share(rng.random(8))), _users(given, 150, rng)
        truth, before, after = (_gain_db(site, *ends) for site in (true, given, fitted))
        left = f"{_rmse(after, truth):.2f} dB, in {read_metrics(out)['calibrate']['seconds']:.0f} s"
        rows.append(
            (
                f"the map's RMSE from 200 points: {label}",
                f"{_rmse(before, truth):.2f} dB before",
                left,
            )
        )
        print(rows[-1], flush=True)
        if not seed:
            building, seconds = fit_by_gradients(given.world, survey)
            theirs = _gain_db(replace(given, world=replace(given.world, building=building)), *ends)
            rows.append(
                (
                    "the same by Adam on Sionna's own gradients",
                    "",
                    f"{_rmse(theirs, truth):.2f} dB, in {seconds:.0f} s",
                )
            )
            print(rows[-1], flush=True)
    usage = _calibrated(out, survey_of(true, 1000, rng))
    return [*rows, ("`emmap calibrate` on 1,000 links", "120 s", str(usage))]


def survey_of(site: Site, links: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of both ends and the level, from four sources on the rail."""
    rows = []
    for tx in site.rail.xyz(site.rail.at_share((np.arange(4) + 0.5) / 4)):
        rx = _users(site, links // 4, rng)
        level = POWER_DBM + _gain_db(site, tx[None], rx) + rng.normal(0, NOISE_DB, len(rx))
        rows.append(np.column_stack([np.tile(tx, (len(rx), 1)), rx, level]))
    return np.vstack(rows)


def write_survey(path: Path, survey: np.ndarray) -> None:
    np.savetxt(path, survey, "%.4f", ",", header="tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,rss_dbm")


def _calibrated(out: Path, survey: np.ndarray) -> object:
    write_survey(file := out.with_suffix(".csv"), survey)
    return run_afresh(out, "calibrate", "scene=office", f"survey.file={file}")


def _users(site: Site, count: int, rng: np.random.Generator) -> np.ndarray:
    xy = rng.uniform(*np.transpose([site.area.x, site.area.y]), (2 * count, 2))
    return site.area.xyz(xy[~inside_footprints(site.floor["obstacles"], xy)][:count])


def _gain_db(site: Site, antennas: np.ndarray, users: np.ndarray) -> np.ndarray:
    return decibels(site.world.paths(antennas, users).gain(len(antennas) * len(users)))


def _rmse(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.sqrt(np.mean((a - b) ** 2)))

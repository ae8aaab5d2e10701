"""Which of the paths that were measured at 60 GHz the map's clusters hold, and what the rest is."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.surveys import HALL_Z, scene_keys
from benchmarks.tools import Row
from pipeline.commands.running.config import compose
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.worlds import TracedWorld, load_configured_building

NANOSECONDS, DEGREES = 3.0, 10.0
NEAR = 0.6  # m, which those two come to at a few metres
TRACES = {
    "reflections": [],
    "with diffraction": ["trace.diffraction=true"],
    "with diffuse scattering": ["trace.diffuse=true"],
}


def measure(work: Path, surveys: Path) -> list[Row]:
    folder, rows = surveys / "tampere_hall", []
    links = pd.read_csv(folder / "links.csv").drop(columns="level_db")
    paths = pd.read_csv(folder / "paths.csv").merge(links, on="link")
    power = 10 ** (paths.level_db / 10)
    share = (power / power.groupby(paths.link).transform("sum")).to_numpy() / len(links)
    scene, found = scene_keys(work, surveys, "tampere_hall"), {}
    for label, keys in TRACES.items():
        found[label] = _matched(
            compose([*scene, *keys, "trace.max_depth=5", "trace.rays=100000"]), paths
        )
        figures = f"{share @ found[label]:.0%} of the power, {found[label].mean():.0%} of the paths"
        rows.append((f"matched by a cluster: {label}", "", figures))

    rest, walls = (
        ~found["reflections"],
        pd.read_csv(folder / "walls.csv").to_numpy().reshape(-1, 2, 2),
    )
    lines = shapely.linestrings(walls)
    column = shapely.length(lines) < 0.15  # the sides of the round ones
    bounce = shapely.points(_single_bounce(paths))
    at_column = shapely.dwithin(bounce, shapely.union_all(lines[column]), NEAR)
    at_wall = shapely.dwithin(bounce, shapely.union_all(lines[~column]), NEAR) & ~at_column
    kinds = {
        "at a round column": at_column,
        "at a wall": at_wall,
        "at nothing on the plan": ~at_column & ~at_wall,
    }
    return rows + [
        (f"the rest, as one bounce {where}", "", f"{share @ (rest & flags):.0%} of the power")
        for where, flags in kinds.items()
    ]


def _matched(settings, paths: pd.DataFrame) -> np.ndarray:
    """In delay and in both azimuths."""
    world = TracedWorld(
        load_configured_building(settings), settings.radio.frequency, settings.trace
    )
    ends, link = np.unique(paths[["rx_x", "rx_y"]], axis=0, return_inverse=True)
    tx = np.array([paths.tx_x[0], paths.tx_y[0], HALL_Z])
    found = world.clusters(
        tx, np.column_stack([ends, np.full(len(ends), HALL_Z)]), settings.cluster
    )
    delay = 1e9 * (found["rail_distance"] + found["user_distance"])[link] / SPEED_OF_LIGHT
    near = np.abs(delay - paths[["delay_ns"]].to_numpy()) <= NANOSECONDS
    for ours, theirs in ("azimuth", "aod_az_deg"), ("user_azimuth", "aoa_az_deg"):
        turn = np.degrees(found[ours][link]) - paths[[theirs]].to_numpy()
        near &= np.abs((turn + 180) % 360 - 180) <= DEGREES
    return near.any(axis=1)


def _single_bounce(paths: pd.DataFrame) -> np.ndarray:
    """The point along the angle of departure that gives the measured delay."""
    tx, rx = paths[["tx_x", "tx_y"]].to_numpy(), paths[["rx_x", "rx_y"]].to_numpy()
    angle, length = np.radians(paths.aod_az_deg), SPEED_OF_LIGHT * 1e-9 * paths.delay_ns.to_numpy()
    way = np.column_stack([np.cos(angle), np.sin(angle)])
    leg = (length**2 - np.sum((rx - tx) ** 2, axis=1)) / (
        2 * (length - np.sum((rx - tx) * way, axis=1))
    )
    return tx + leg[:, None] * way

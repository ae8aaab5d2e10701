"""Build the EM map from paths traced elsewhere: a DeepMIMO v4 scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from jaxtyping import Int

from pipeline.emmap.build import MOST_SLOTS
from pipeline.emmap.cluster import Statistics, cluster_paths
from pipeline.emmap.deepmimo_files import Transmitter, read_scenario
from pipeline.emmap.fit_layout import TOLERANCE, fit_area, fit_rail, outline
from pipeline.emmap.lookup import EMMap, open_map
from pipeline.emmap.paths import Paths
from pipeline.errors import InputError
from pipeline.progress import progress
from pipeline.provenance import key_of, plain, versions
from pipeline.settings import Settings
from pipeline.settings.stages import ClusterSettings
from store import MapStore

Receivers = Int[np.ndarray, "x y"]  # the scenario's receiver at each grid point; -1 for none


def import_deepmimo(
    folder: str | Path,
    path: str | Path,
    settings: Settings,
    *,
    tx_set: int | None = None,
    rx_set: int | None = None,
) -> EMMap:
    """Write the map of the scenario in `folder` at `path`; resume or replace as `build_map` does.

    The transmitters become the rail and the receivers the user area. Grid points without a
    receiver, or that no path reaches, count as obstacles.
    """
    folder, path = Path(folder).expanduser(), Path(path)
    scenario = read_scenario(folder, tx_set, rx_set)
    if not math.isclose(scenario.frequency, settings.radio.frequency, rel_tol=1e-4):
        raise InputError(
            f"{folder} was traced at {scenario.frequency / 1e9:g} GHz. "
            f"Set radio.frequency={scenario.frequency:g}."
        )
    rail, order = fit_rail(np.reshape([tx.position() for tx in scenario.transmitters], (-1, 3)))
    transmitters = [scenario.transmitters[n] for n in order]
    points = transmitters[0].receiver_positions()
    area, index = fit_area(points)
    links, slots = rail.points * math.prod(area.shape), settings.cluster.slots
    if links * slots > MOST_SLOTS:
        raise InputError(
            f"{folder} spans {links:,} links, and the limit is {MOST_SLOTS // slots:,} at {slots} "
            "slots. Lower cluster.slots, or trace a coarser grid."
        )
    reached = np.zeros(len(points), bool)
    for tx in transmitters:
        if np.abs(tx.receiver_positions() - points).max() > TOLERANCE:
            raise InputError(
                f"The transmitters of {folder} have different receivers. Use one grid."
            )
        reached |= tx.reaches()
    if not reached.any():
        raise InputError(f"No path reaches any receiver of {folder}. Check the trace.")
    receivers = np.full(area.shape, -1)
    receivers[*index[reached].T] = np.flatnonzero(reached)

    digests = [tx.digest() for tx in transmitters]
    attrs = {
        "key": key_of(MapStore.VERSION, digests, settings.radio.frequency, settings.cluster),
        "scene": folder.resolve().name,
        "frequency": settings.radio.frequency,  # the scenario's went through single precision
        "rail": rail,
        "area": area,
        "cluster": settings.cluster,
        "model": "DeepMIMO",
        "rays": None,
        "convergence": None,
        "versions": versions(),
    }
    store = MapStore.resume(path, str(attrs["key"])) or MapStore.create(
        path,
        plain(attrs),
        grid={"rail": rail.grid, "x": area.grid_x, "y": area.grid_y},
        slots=slots,
        blocked=receivers < 0,
        floor={"walls": np.empty((0, 2, 2)), "obstacles": outline(area, receivers < 0)},
    )
    if not store.complete:
        _fill(store, transmitters, receivers, settings.cluster)
    return open_map(path)


def _fill(
    store: MapStore,
    transmitters: Sequence[Transmitter],
    receivers: Receivers,
    settings: ClusterSettings,
) -> None:
    paths_of = lru_cache(maxsize=2)(Transmitter.paths)  # tiles in a row share their transmitters
    tiles = store.missing_tiles()
    with progress("import", len(tiles), "tiles") as bar:
        for number, tile in tiles.items():
            rows = [
                _clusters(paths_of(tx), receivers[tile[1:]], settings)
                for tx in transmitters[tile[0]]
            ]
            store.write(number, tile, {name: np.stack([r[name] for r in rows]) for name in rows[0]})
            bar.update()
    store.finish()


def _clusters(paths: Paths, receivers: Receivers, settings: ClusterSettings) -> Statistics:
    """Statistics `[x, y, ...]` of one transmitter's links to a part of the grid."""
    free = receivers >= 0
    numbers, rank = np.unique(receivers[free], return_inverse=True)
    paths = paths[np.isin(paths.link, numbers)]
    paths = replace(paths, link=np.searchsorted(numbers, paths.link))
    statistics = {}
    for name, values in cluster_paths(paths, len(numbers), settings).items():
        statistics[name] = np.full((*free.shape, *values.shape[1:]), np.nan, np.float32)
        statistics[name][free] = values[rank]
    return statistics

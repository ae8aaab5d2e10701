"""Build the EM map: workers trace and cluster tiles, and the driver alone writes them."""

import logging
import shutil
from pathlib import Path

import numpy as np
from jaxtyping import Bool

from pipeline.channel import Points, Statistics
from pipeline.io import InputError, key_of, plain, progress, sole_writer, versions
from pipeline.io.workers import Workers
from pipeline.maps.lookup import EMMap, open_map
from pipeline.settings import Settings
from pipeline.settings.stages import ClusterSettings
from pipeline.siblings import store
from pipeline.tracing import require_backend
from pipeline.worlds import Budget, Site, TracedWorld, find_budget, time_trace
from scenes import inside_footprints

log = logging.getLogger(__name__)

MOST_SLOTS = 60_000_000  # links × slots: 3.8 GB when opened
_BYTES_PER_SLOT = 36  # on disk, compressed
_PROBE_ANTENNAS, _PROBE_USERS, _TIMED_USERS = 4, 64, 200


def map_key(site: Site, settings: Settings) -> str:
    return key_of(store.MapStore.VERSION, site.world.key, site.rail, site.area, settings.cluster)


def build_map(site: Site, path: str | Path, settings: Settings, workers: Workers) -> EMMap:
    """Trace a site into a map, and return it opened.

    Args:
        site: From `load_site`.
        path: Where to write `map.zarr`. One begun alike is resumed, and another replaced.
        settings: Those that loaded the site.
        workers: Who traces.

    Example:
        >>> with emmap.Workers(settings.dask) as workers:
        ...     em_map = emmap.build_map(site, "outputs/room/map.zarr", settings, workers)
        >>> em_map.rail.step
        0.5
    """
    check_site(site, settings)
    return write_map(site, Path(path), settings, workers)


def write_map(site: Site, path: Path, settings: Settings, workers: Workers) -> EMMap:
    """`build_map` for a site that has been checked."""
    key, beside = map_key(site, settings), path.with_name(f".{path.name}.next")
    with sole_writer(path, path.with_name(f".{path.name}.lock")):
        stored = store.MapStore.resume(path, key)
        if stored is None or not stored.complete:
            if site.building and settings.dask.address is None:
                require_backend()
            # An earlier map stays whole until its successor is complete.
            target = beside if store.read_attrs(path).get("complete") else path
            stored = (
                stored
                or store.MapStore.resume(beside, key)
                or _begin(site, target, settings, workers)
            )
            _fill(stored, site.with_rays(stored.attrs["rays"]), settings.cluster, workers)
            if stored.path == beside:
                store.replace_folder(beside, path)
    return open_map(path)


def check_site(site: Site, settings: Settings) -> None:
    """Refuse what cannot be mapped rightly, and warn of the rest."""
    links = site.rail.points * site.area.shape[0] * site.area.shape[1]
    if links * settings.cluster.slots > MOST_SLOTS:
        raise InputError(
            f"The grid has {links:,} links, and the limit is "
            f"{MOST_SLOTS // settings.cluster.slots:,} at {settings.cluster.slots} slots. Raise "
            "scene.area.step or scene.rail.step, or shrink the area. Are its lengths in metres?"
        )
    findings = site.findings()
    if errors := [finding.message for finding in findings if finding.level == "error"]:
        raise InputError("\n".join(errors))
    for finding in findings:
        log.warning(finding.message)


def _begin(site: Site, path: Path, settings: Settings, workers: Workers) -> store.MapStore:
    blocked = inside_footprints(site.floor["obstacles"], site.area.grid)
    if blocked.all():
        raise InputError("Every user point is inside an obstacle. Move scene.area, or its height.")
    users = site.area.xyz(site.area.grid[~blocked])
    links = site.rail.points * len(users)
    size = links * settings.cluster.slots * _BYTES_PER_SLOT
    path.parent.mkdir(parents=True, exist_ok=True)
    if size > shutil.disk_usage(path.parent).free:
        raise InputError(f"The map needs {size / 1e6:,.0f} MB, more than is free at {path.parent}.")

    budget = None
    if isinstance(site.world, TracedWorld):
        budget, seconds = _survey(site, site.world, users, workers)
        log.info(
            f"Tracing {links:,} links with {budget.rays:,} rays an antenna: about "
            f"{seconds:,.0f} s, and up to {size / 1e6:,.1f} MB on disk."
        )
    attrs = {
        "key": map_key(site, settings),
        "scene": site.name,
        "frequency": settings.radio.frequency,
        "rail": site.rail,
        "area": site.area,
        "cluster": settings.cluster,
        "model": site.world.settings,
        "rays": budget and budget.rays,
        "convergence": budget,
        "versions": versions(),
    }
    grid = {"rail": site.rail.grid, "x": site.area.grid_x, "y": site.area.grid_y}
    return store.MapStore.create(
        path,
        plain(attrs),
        grid=grid,
        slots=settings.cluster.slots,
        blocked=blocked,
        floor=site.floor,
    )


def _survey(
    site: Site, world: TracedWorld, users: Points, workers: Workers
) -> tuple[Budget, float]:
    """The ray budget, and the seconds that the whole map should take."""
    users_at_random = np.random.default_rng(0).permutation(users)
    antennas = site.rail.xyz(
        (np.arange(_PROBE_ANTENNAS) + 0.5) / _PROBE_ANTENNAS * site.rail.length
    )
    budget = find_budget(world, antennas, users_at_random[:_PROBE_USERS], workers)
    if budget.converged is False:
        log.warning(
            f"With {budget.rays:,} rays, gains still change by {budget.error_db[budget.rays]} dB. "
            "Set trace.rays higher, or simplify the meshes."
        )
    probe = antennas[1], users_at_random[:_TIMED_USERS]
    ((launch, link),) = workers.map(time_trace, world.with_rays(budget.rays), [probe])
    return budget, site.rail.points * (launch + link * len(users)) / workers.threads


def _fill(stored: store.MapStore, site: Site, settings: ClusterSettings, workers: Workers) -> None:
    tiles, free = stored.missing_tiles(), stored.read("blocked") == 0
    sizes = {
        i: len(site.rail.grid[tile[0]]) * int(free[tile[1:]].sum()) for i, tile in tiles.items()
    }
    total = site.rail.points * int(free.sum())
    results = workers.map(_map_tile, (site, settings, free), tiles.values())
    with progress("build_map", total, "links", done=total - sum(sizes.values())) as bar:
        for (number, tile), values in zip(tiles.items(), results, strict=True):
            stored.write(number, tile, values)
            bar.update(sizes[number])
    stored.finish()


def _map_tile(
    job: tuple[Site, ClusterSettings, Bool[np.ndarray, "x y"]], tile: store.Tile
) -> Statistics:
    site, settings, free = job
    antennas, free = site.rail.xyz(site.rail.grid[tile[0]]), free[tile[1:]]
    users = site.area.xyz(site.area.grid[tile[1:]][free])
    shape = (len(antennas), *free.shape, settings.slots)
    values = {
        name: np.full(shape[: len(variable.dimensions)], np.nan, np.float32)
        for name, variable in store.MAP_VARIABLES.items()
    }
    for row, antenna in enumerate(antennas):
        for name, value in site.world.clusters(antenna, users, settings).items():
            values[name][row, free] = value
    return values

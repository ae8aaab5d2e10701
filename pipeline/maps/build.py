"""Build the EM map: workers trace and cluster tiles, and the driver alone writes them."""

import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool

from pipeline.channel import Points, Statistics
from pipeline.io import InputError, plain, progress, sole_writer, versions
from pipeline.io.workers import Workers
from pipeline.maps.accuracy import CHECKED_ANTENNAS
from pipeline.maps.doubts import caveats
from pipeline.maps.keys import map_key, serves
from pipeline.maps.lookup import EMMap, open_map
from pipeline.settings import Settings
from pipeline.settings.stages import ClusterSettings
from pipeline.siblings import store
from pipeline.tracing import require_backend
from pipeline.worlds import Site, TracedWorld, find_depth, find_rays, time_trace
from scenes import inside_footprints

log = logging.getLogger(__name__)

MOST_SLOTS = 60_000_000  # links × slots: 3.8 GB when opened
_BYTES_PER_SLOT = 36  # on disk, compressed
_PROBE_ANTENNAS, _PROBE_USERS, _TIMED_USERS = 4, 64, 200
# The driver's seconds: to write a rail point; to open and check the map; to export a triangle.
_WRITING, _FINISHING, _EXPORTING = 0.03, 1.0, 1e-5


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
    emmap = write_map(site, Path(path), settings, workers)
    for caveat in caveats(emmap, site):
        log.warning(caveat)
    return emmap


def write_map(site: Site, path: Path, settings: Settings, workers: Workers) -> EMMap:
    """`build_map` for a site that has been checked."""
    key, beside = map_key(site, settings), path.with_name(f".{path.name}.next")
    with sole_writer(path, path.with_name(f".{path.name}.lock")):
        if serves(found := store.read_attrs(path), site, settings):
            return open_map(path)
        stored = store.MapStore.resume(path, key)
        if stored is None or not stored.complete:
            if site.building and settings.dask.address is None:
                require_backend()
            # An earlier map stays whole until its successor is complete.
            target = beside if found.get("complete") else path
            stored = (
                stored
                or store.MapStore.resume(beside, key)
                or _begin(site, target, settings, workers)
            )
            _fill(stored, site.as_mapped(stored.attrs), settings.cluster, workers)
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

    traced: dict[str, Any] = {
        "model": site.world.settings,
        "rays": None,
        "convergence": None,
        "depth": None,
    }
    if isinstance(site.world, TracedWorld):
        traced, seconds = _survey(site, site.world, users, workers)
        log.info(
            f"Tracing {links:,} links to a depth of {traced['model'].max_depth} with "
            f"{traced['rays']:,} rays an antenna: about {seconds:,.0f} s, and up to "
            f"{size / 1e6:,.1f} MB on disk."
        )
    attrs = {
        "key": map_key(site, settings),
        "scene": site.name,
        "frequency": settings.radio.frequency,
        "rail": site.rail,
        "area": site.area,
        "cluster": settings.cluster,
        **traced,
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
) -> tuple[dict[str, Any], float]:
    """The attributes that the convergence check finds, and the seconds that the map should take."""
    log.info(f"Finding how far to trace, in {world.building.traceable.planes:,} planes.")
    users_at_random = np.random.default_rng(0).permutation(users)
    antennas = site.rail.xyz(
        site.rail.at_share((np.arange(_PROBE_ANTENNAS) + 0.5) / _PROBE_ANTENNAS)
    )
    # The most walls lie between the rail's ends and the rim of the area.
    turns = np.exp(1j * np.pi * np.arange(16) / 8)
    rim = users[np.unique((users[:, :2] @ [turns.real, turns.imag]).argmax(axis=0))]
    depth = find_depth(
        world,
        np.vstack([site.rail.xyz(site.rail.at_share([0, 1])), antennas]),
        np.vstack([users_at_random[: 2 * _PROBE_USERS], rim]),
        workers,
    )
    world = world.with_budget(world.settings.rays, depth.max_depth)
    rays = find_rays(world, antennas, users_at_random[:_PROBE_USERS], workers)
    probe = antennas[1], users_at_random[:_TIMED_USERS]
    ((launch, link),) = workers.map(
        time_trace, world.with_budget(rays.rays, depth.max_depth), [probe]
    )
    seconds = (launch + link * len(users)) / workers.threads + _WRITING
    found = {"model": world.settings, "rays": rays.rays, "convergence": rays, "depth": depth}
    found |= {"cross_polar": True} if world.cross_polar else {}
    after = _FINISHING + _EXPORTING * len(world.building.triangles)
    return found, site.rail.points * seconds + CHECKED_ANTENNAS * launch / workers.threads + after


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
    values: Statistics = {}
    for row, antenna in enumerate(antennas):
        for name, value in site.world.clusters(antenna, users, settings).items():
            shape = (len(antennas), *free.shape, *value.shape[1:])
            values.setdefault(name, np.full(shape, np.nan, np.float32))[row, free] = value
    return values

"""Bring a map up to date after objects have moved, tracing only the links that they affect.

With several bounces nearly every link has some faint path that touches any object. So a link counts
as affected when the change reaches a hundredth of its power, which a shallow trace of the old and
the new building tells.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float

from pipeline.channel import Paths, Points, Statistics
from pipeline.io import key_of, plain, progress, versions
from pipeline.io.workers import Workers
from pipeline.maps.lookup import EMMap, open_map
from pipeline.settings.stages import ClusterSettings
from pipeline.siblings import store
from pipeline.worlds import Site, TracedWorld
from scenes import inside_footprints

LinkMask = Bool[np.ndarray, "rail x y"]

_PROBE_DEPTH, _PROBE_RAYS = 2, 32_000  # at most
_TOLERANCE = 0.01  # share of a link's power
_MOST_UNSEEN = 0.3  # a link with more of its power in deeper paths is traced anyway
_DEEP_RISK = 3.0  # how much likelier a deep path is to meet the change than a shallow one
_SAMPLE_RAIL, _SAMPLE_USERS, _NEARLY_ALL = 4, 100, 0.9


def update_key(map_key: str, after: Site) -> str:
    return key_of("updated", map_key, after.world.key)


def write_update(source: Path, before: Site, after: Site, path: Path, workers: Workers) -> EMMap:
    """Write the map of `after` at `path`, from that of `before` at `source`, which is kept.

    Its attribute `update` counts the `links` and those `retraced`. An unfinished one is resumed.
    """
    old = store.MapStore(source).require_complete()
    stored = store.MapStore.resume(path, update_key(old.attrs["key"], after))
    if stored is not None and stored.complete:
        return open_map(path)
    before, after = (site.as_mapped(old.attrs) for site in (before, after))
    free = ~inside_footprints(after.floor["obstacles"], after.area.grid)
    stale = affected_links(before, after, np.nansum(old.read("power"), axis=-1), free, workers)
    stored = stored or _begin(old, after, free, stale, path)

    tiles, grid = stored.missing_tiles(), after.area.xyz(after.area.grid)
    tasks = (
        (after.rail.xyz(after.rail.grid[tile[0]]), grid[tile[1:]], stale[tile])
        for tile in tiles.values()
    )
    results = workers.map(_retrace, (after, ClusterSettings(**old.attrs["cluster"])), tasks)
    with progress("update_map", len(tiles), "tiles") as bar:
        for (number, tile), fresh in zip(tiles.items(), results, strict=True):
            values = {name: old.read(name, tile) for name in old.variables}
            for name, value in values.items():
                value[:, ~free[tile[1:]]] = np.nan
                if fresh:
                    value[stale[tile]] = fresh[name]
            stored.write(number, tile, values)
            bar.update()
    stored.finish()
    return open_map(path)


def affected_links(
    before: Site,
    after: Site,
    gain: Float[np.ndarray, "rail x y"],
    free: Bool[np.ndarray, "x y"],
    workers: Workers,
) -> LinkMask:
    """The links to trace again. `gain` is the old map's, 0 where it holds nothing."""
    stale = np.broadcast_to(free, gain.shape).copy()
    if not (isinstance(before.world, TracedWorld) and isinstance(after.world, TracedWorld)):
        return stale  # drawn clusters all move
    worlds, gain = (_shallow(before.world), _shallow(after.world)), gain[:, free]
    antennas, users = after.rail.xyz(after.rail.grid), after.area.xyz(after.area.grid[free])
    rows = np.unique(np.linspace(0, len(antennas) - 1, _SAMPLE_RAIL).astype(int))
    some = np.random.default_rng(0).permutation(len(users))[:_SAMPLE_USERS]
    tasks = zip(antennas[rows], gain[rows][:, some], strict=True)
    if np.mean(list(workers.map(_probe, (*worlds, users[some]), tasks))) > _NEARLY_ALL:
        return stale  # finding the few others would cost more than tracing them
    tasks = zip(antennas, gain, strict=True)
    with progress("find what changed", len(gain), "rail points") as bar:
        for row, affected in enumerate(workers.map(_probe, (*worlds, users), tasks)):
            stale[row, free] = affected
            bar.update()
    return stale


def _shallow(world: TracedWorld) -> TracedWorld:
    depth = min(world.settings.max_depth or 0, _PROBE_DEPTH)
    rays = min(world.settings.rays or _PROBE_RAYS, _PROBE_RAYS)
    settings = replace(world.settings, max_depth=depth, rays=rays, diffuse=False)
    return replace(world, settings=settings)


def _probe(
    probe: tuple[TracedWorld, TracedWorld, Points], task: tuple[np.ndarray, np.ndarray]
) -> Bool[np.ndarray, " user"]:
    (*worlds, users), (antenna, gain) = probe, task
    old, new = (world.paths(antenna[None], users) for world in worlds)
    both = Paths.join([old, new])
    # A path is known by its link and its length in millimetres.
    names, path = np.unique(
        both.link << 32 | np.rint(1e3 * both.length).astype(int), return_inverse=True
    )
    change = np.abs(np.bincount(path, np.r_[old.power, -new.power]))

    def per_link(values: np.ndarray | None) -> np.ndarray:
        return np.bincount(names >> 32, values, len(users))

    touched = per_link(change / np.bincount(path, both.power)) / np.maximum(per_link(None), 1)
    unseen = np.maximum(gain - old.gain(len(users)), 0)
    at_stake = per_link(change) + _DEEP_RISK * touched * unseen
    return (at_stake > _TOLERANCE * gain) | (unseen >= _MOST_UNSEEN * gain)


def _begin(
    old: store.MapStore, site: Site, free: np.ndarray, stale: LinkMask, path: Path
) -> store.MapStore:
    update = {"of": old.attrs["key"], "links": len(stale) * free.sum(), "retraced": stale.sum()}
    attrs = old.attrs | {
        "key": update_key(old.attrs["key"], site),
        "complete": False,
        "model": site.world.settings,
        "update": update,
        "versions": versions(),
    }
    return store.MapStore.create(
        path,
        plain(attrs),
        grid={axis: old.read(axis) for axis in ("rail", "x", "y")},
        slots=old.attrs["cluster"]["slots"],
        blocked=~free,
        floor=site.floor,
    )


def _retrace(
    job: tuple[Site, ClusterSettings], task: tuple[Points, np.ndarray, LinkMask]
) -> Statistics:
    """The statistics of a tile's stale links, in the order of the mask; empty if it has none."""
    (site, settings), (antennas, users, stale) = job, task
    rows = [
        site.world.clusters(antenna, users[wanted], settings)
        for antenna, wanted in zip(antennas, stale, strict=True)
        if wanted.any()
    ]
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]} if rows else {}

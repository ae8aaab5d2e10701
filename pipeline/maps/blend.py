"""Clusters between grid points: carry those of the neighbours there by geometry, and merge them.

A cluster is a virtual source at its mean path length along its direction. Carried to one place,
the neighbours' copies of one source coincide and merge into one cluster, so a ray that does not
fade stays one ray. A source that only some neighbours see keeps their share of its power.
The kernels work on 32 links at once, one in each lane.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int, Shaped, UInt

from pipeline.channel import CLUSTER, Clusters
from pipeline.kernels import (
    LANES,
    LINE,
    if_less,
    inlined,
    kernel,
    mix_line,
    prefetch,
    read,
    splat,
    sqrt,
    write,
)
from pipeline.maps.stencil import Stencil
from scenes import Railway

_EXTRA_SLOTS = 4  # for sources that only some neighbours see
_NEIGHBOURS = 8  # two rail points by four users' points
_SAME_ANGLE, _SAME_LENGTH = math.radians(8), 0.5  # one source, within 8° and 0.5 m

# The kernels see a cluster as its floats.
_POWER, _X, _USER_X, _RAIL_DISTANCE, _USER_DISTANCE = (
    CLUSTER.fields[name][1] // 4  # type: ignore[index]
    for name in ("power", "direction", "user_direction", "rail_distance", "user_distance")
)
_Y, _Z, _USER_Y = _X + 1, _X + 2, _USER_X + 1
_MOVED = _X, _Y, _Z, _RAIL_DISTANCE, _USER_DISTANCE
_GEOMETRY = _USER_DISTANCE + 1  # the floats that carrying reads come first
_SEED = 4  # a seed's length and direction; then a penalty for each neighbour that has given to it


class _Batch(NamedTuple):
    """The state of 32 links."""

    first: UInt[np.ndarray, "neighbour lane"]  # each neighbour's first cluster in the table
    moves: Float32[np.ndarray, "neighbour 5 lane"]  # its share; the antenna's, the user's offset
    cluster: Float32[np.ndarray, "field lane"]  # the one in hand; once carried, what has changed
    place: Float32[np.ndarray, "4 lane"]  # the same as a seed
    nearest: Float32[np.ndarray, "2 lane"]  # the seed that is nearest to it, and how far
    seeds: Float32[np.ndarray, "seed field lane"]  # the first member of each merged cluster
    counts: UInt[np.ndarray, " lane"]  # of the seeds


def blend(
    table: Shaped[np.ndarray, "column rail slot"],
    column: Int[np.ndarray, "user 4"],
    stencil: Stencil,
    rail: Railway,
    rail_m: Float[np.ndarray, " antenna"],
) -> Clusters:
    """The clusters of every link, in no fixed order. `column` locates the stencil in `table`."""
    out = np.zeros((len(rail_m), len(column), table.shape[2] + _EXTRA_SLOTS), table.dtype)
    places = column, stencil.weight, stencil.offset, *_between(rail, rail_m)
    _blend(_floats(table), table.shape[1], places, _batch(out.shape[2]), _floats(out))
    return out


def _between(rail: Railway, rail_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each antenna two grid points of its rail: their rows, shares, and offsets in metres."""
    grid = rail.grid
    below = np.searchsorted(grid, rail.clip(rail_m), "right") - 1
    rows = np.column_stack([below, np.minimum(below + 1, len(grid) - 1)])
    # Past a rail's last grid point, only carry.
    part = (rail_m - grid[below]) / rail.step * np.isclose(np.diff(grid[rows])[:, 0], rail.step)
    xyz = rail.xyz(np.column_stack([rail_m, grid[rows]]))
    return rows, np.column_stack([1 - part, part]), xyz[:, :1] - xyz[:, 1:]


def _floats(clusters: np.ndarray) -> Float32[np.ndarray, "cluster field"]:
    return clusters.view(np.float32).reshape(clusters.size, clusters.itemsize // 4)


def _batch(room: int) -> _Batch:
    def lanes(*shape: int, kind: type = np.float32) -> np.ndarray:
        return np.zeros((*shape, LANES), kind)

    return _Batch(
        first=lanes(_NEIGHBOURS, kind=np.uint64),
        moves=lanes(_NEIGHBOURS, 5),
        cluster=lanes(_GEOMETRY),
        place=lanes(_SEED),
        nearest=lanes(2),
        seeds=lanes(room, _SEED + _NEIGHBOURS),
        counts=lanes(kind=np.uint64),
    )


@kernel
def _blend(
    table: np.ndarray,
    rail_points: int,
    places: tuple[np.ndarray, ...],
    batch: _Batch,
    out: np.ndarray,
) -> None:
    room = len(batch.seeds)
    links, slots = len(out) // room, room - _EXTRA_SLOTS
    for link in range(0, links, LANES):
        lanes = min(LANES, links - link)
        _begin(batch, table, rail_points, slots, places, link, lanes)
        for slot in range(slots):  # strong clusters first, so that they find room
            for neighbour in range(_NEIGHBOURS):
                for lane in range(lanes):
                    source = batch.first[neighbour, lane] + np.uint64(slot)
                    for i in range(_GEOMETRY):
                        batch.cluster[i, lane] = table[source, i]
                _carry(batch, neighbour)
                _merge(batch, table, neighbour, slot, out, link, lanes)


@inlined
def _begin(
    batch: _Batch,
    table: np.ndarray,
    rail_points: int,
    slots: int,
    places: tuple[np.ndarray, ...],
    link: int,
    lanes: int,
) -> None:
    column, weight, offset, rows, shares, slide = places
    batch.counts.fill(0)
    for seed in range(len(batch.seeds)):
        write(batch.seeds, splat(1e15), seed, 0)
    for lane in range(lanes):
        n, k = divmod(link + lane, len(column))
        for neighbour in range(_NEIGHBOURS):
            side, corner = divmod(neighbour, 4)
            share = shares[n, side] * weight[k, corner]
            used = share >= 1e-9
            first = used * (column[k, corner] * rail_points + rows[n, side]) * slots
            batch.first[neighbour, lane], batch.moves[neighbour, 0, lane] = first, used * share
            for axis in range(2):
                batch.moves[neighbour, 1 + axis, lane] = slide[n, side, axis]
                batch.moves[neighbour, 3 + axis, lane] = offset[k, corner, axis]
            for slot in range(slots):
                prefetch(table, first + slot, 0)


@inlined
def _carry(batch: _Batch, neighbour: int) -> None:
    """Move the antenna and the user of each cluster in hand by small level offsets."""
    cluster, moves, none = batch.cluster, batch.moves, splat(0.0)
    rail_distance, user_distance = read(cluster, _RAIL_DISTANCE), read(cluster, _USER_DISTANCE)
    old, dx, dy = (
        rail_distance + user_distance,
        read(moves, neighbour, 3),
        read(moves, neighbour, 4),
    )
    indirect = if_less(none, user_distance, splat(1.0), none)
    user_x, user_y = indirect * dx, indirect * dy  # the direct path's source is the user
    x = old * read(cluster, _X) - read(moves, neighbour, 1) + (dx - user_x)
    y = old * read(cluster, _Y) - read(moves, neighbour, 2) + (dy - user_y)
    z = old * read(cluster, _Z)
    far = _root(x * x + y * y + z * z)
    towards = read(cluster, _USER_X) * user_x + read(cluster, _USER_Y) * user_y
    new = _root(far * (far - towards - towards) + user_x * user_x + user_y * user_y)
    stretch = new / old
    write(cluster, read(cluster, _POWER) * read(moves, neighbour, 0) / (stretch * stretch), _POWER)
    write(cluster, rail_distance * stretch - rail_distance, _RAIL_DISTANCE)
    write(cluster, user_distance * stretch - user_distance, _USER_DISTANCE)
    for axis, part in enumerate((x / far, y / far, z / far)):
        write(cluster, part - read(cluster, _X + axis), _X + axis)
        write(batch.place, part, 1 + axis)
    # A direct path merges with direct paths alone.
    write(batch.place, if_less(none, user_distance, new / splat(_SAME_LENGTH), splat(-1e5)), 0)
    # A reflection may turn either way as its user moves, so `reach` widens the angle.
    reach = splat(2.0) * sqrt(dx * dx + dy * dy)
    _find_nearest(batch, neighbour, new / (splat(_SAME_ANGLE) * new + reach))


@inlined
def _root(square: Any) -> Any:
    return sqrt(if_less(square, splat(1e-6), splat(1e-6), square))


@inlined
def _find_nearest(batch: _Batch, neighbour: int, per_angle: Any) -> None:
    match, least, count = splat(0.0), splat(1e30), np.uint64(0)
    for lane in range(LANES):
        count = max(count, batch.counts[lane])
    for seed in range(count):
        angle = splat(0.0)
        for i in range(1, _SEED):
            apart = read(batch.seeds, seed, i) - read(batch.place, i)
            angle = angle + apart * apart
        longer = read(batch.seeds, seed, 0) - read(batch.place, 0)
        penalty = read(batch.seeds, seed, _SEED + neighbour)
        distance = per_angle * per_angle * angle + longer * longer + penalty
        match = if_less(distance, least, splat(1.0 * seed), match)
        least = if_less(distance, least, distance, least)
    write(batch.nearest, match, 0)
    write(batch.nearest, least, 1)


@inlined
def _merge(
    batch: _Batch,
    table: np.ndarray,
    neighbour: int,
    slot: int,
    out: np.ndarray,
    link: int,
    lanes: int,
) -> None:
    """Add each cluster in hand to the nearest merged one, or let it seed a new one."""
    room = np.uint64(len(batch.seeds))
    for lane in range(lanes):
        power, seed = batch.cluster[_POWER, lane], np.uint64(batch.nearest[0, lane])
        if not power > 0:
            continue
        if batch.nearest[1, lane] > 1 and batch.counts[lane] < room:
            seed = batch.counts[lane]
            batch.counts[lane] += 1
            for i in range(_SEED + _NEIGHBOURS):
                batch.seeds[seed, i, lane] = batch.place[i, lane] if i < _SEED else 0
        batch.seeds[seed, _SEED + neighbour, lane] = 2  # one neighbour's clusters are distinct
        source, target = (
            batch.first[neighbour, lane] + np.uint64(slot),
            np.uint64(link + lane) * room + seed,
        )
        total = out[target, _POWER] + power
        share = power / total
        mix_line(out, target, table, source, share)
        for i in range(LINE, out.shape[1]):
            out[target, i] += share * (table[source, i] - out[target, i])
        for i in _MOVED:
            out[target, i] += share * batch.cluster[i, lane]
        out[target, _POWER] = total

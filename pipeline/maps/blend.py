"""Clusters between grid points: carry those of the neighbours there by geometry, and merge them.

A cluster is a virtual source at its mean path length along its direction. Carried to one place,
the neighbours' copies of one source coincide and merge into one cluster, so a ray that does not
fade stays one ray. A source that only some neighbours see keeps their share of its power.
"""

import math

import numpy as np
from jaxtyping import Float, Int, Shaped
from numba import njit

from pipeline.channel import CLUSTER, Clusters
from pipeline.maps.stencil import Stencil
from scenes import Railway

_EXTRA_SLOTS = 4  # for sources that only some neighbours see
_f32 = np.float32
_SAME_ANGLE, _PER_LENGTH = _f32(math.radians(8)), _f32(1 / 0.5)  # one source, within 8° and 0.5 m

# The kernel sees a cluster as its sixteen floats.
_WIDTH = CLUSTER.itemsize // 4
_POWER, _DIRECTION, _USER_DIRECTION, _RAIL_DISTANCE, _USER_DISTANCE = (
    CLUSTER.fields[name][1] // 4  # type: ignore[index]
    for name in ("power", "direction", "user_direction", "rail_distance", "user_distance")
)


def blend(
    table: Shaped[np.ndarray, "column rail slot"],
    column: Int[np.ndarray, "user 4"],
    stencil: Stencil,
    rail: Railway,
    rail_m: Float[np.ndarray, " antenna"],
) -> Clusters:
    """The clusters of every link, in no fixed order. `column` locates the stencil in `table`."""
    out = np.zeros((len(rail_m), len(column), table.shape[2] + _EXTRA_SLOTS), table.dtype)
    between = _between(rail, rail_m)
    _blend(_floats(table), column, stencil.weight, stencil.offset, *between, _floats(out))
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


def _floats(clusters: np.ndarray) -> np.ndarray:
    return clusters.view(np.float32).reshape(*clusters.shape, clusters.itemsize // 4)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _blend(
    table: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    offset: np.ndarray,
    rows: np.ndarray,
    shares: np.ndarray,
    slide: np.ndarray,
    out: np.ndarray,
) -> None:
    antennas, users, room, width = out.shape
    slots = table.shape[2]
    carried = np.empty((8 * slots, width), np.float32)  # by slot, then by neighbour
    per_angle = np.empty(8 * slots, np.float32)
    # Each merged cluster's first member: its length and direction, and who has given to it.
    seeds, owners = np.empty((room, 4), np.float32), np.empty(room, np.int64)
    for link in range(antennas * users):
        n, k = link // users, link % users
        for neighbour in range(8):
            side, corner = neighbour // 4, neighbour % 4
            row, share = rows[n, side], np.float32(shares[n, side] * weight[k, corner])
            dx, dy = offset[k, corner, 0], offset[k, corner, 1]
            moves = _f32(slide[n, side, 0]), _f32(slide[n, side, 1]), _f32(dx), _f32(dy)
            reach = _f32(2 * math.sqrt(dx * dx + dy * dy))
            for slot in range(slots):
                c = 8 * slot + neighbour
                if share < 1e-9 or table[column[k, corner], row, slot, _POWER] == 0:
                    carried[c, _POWER] = 0
                    continue
                for i in range(_WIDTH):
                    carried[c, i] = table[column[k, corner], row, slot, i]
                for i in range(_WIDTH, width):  # apart, so that the loop above stays one vector
                    carried[c, i] = table[column[k, corner], row, slot, i]
                length = _carry(carried, c, moves)
                carried[c, _POWER] *= share
                # A reflection may turn either way as its user moves, so `reach` widens the angle.
                per_angle[c] = (length / (_SAME_ANGLE * length + reach)) ** 2

        count = 0
        for c in range(8 * slots):  # strong clusters first, so that they find room
            power = carried[c, _POWER]
            if power == 0:
                continue
            length = carried[c, _RAIL_DISTANCE] + carried[c, _USER_DISTANCE]
            if carried[c, _USER_DISTANCE] == 0:  # a direct path merges with direct paths alone
                length = _f32(-1e4)
            x, y, z = carried[c, _DIRECTION], carried[c, _DIRECTION + 1], carried[c, _DIRECTION + 2]
            match, least = 0, _f32(1e30)
            for j in range(count):
                angle = (seeds[j, 1] - x) ** 2 + (seeds[j, 2] - y) ** 2 + (seeds[j, 3] - z) ** 2
                distance = per_angle[c] * angle + ((seeds[j, 0] - length) * _PER_LENGTH) ** 2
                distance += _f32(2 * (owners[j] >> c % 8 & 1))  # one neighbour's are distinct
                match, least = (j, distance) if distance < least else (match, least)
            if least > 1 and count < room:
                match, count = count, count + 1
                seeds[match, 0], seeds[match, 1], seeds[match, 2] = length, x, y
                seeds[match, 3], owners[match] = z, 0
            owners[match] |= 1 << c % 8
            total = out[n, k, match, _POWER] + power
            for i in range(_WIDTH):
                out[n, k, match, i] += power / total * (carried[c, i] - out[n, k, match, i])
            for i in range(_WIDTH, width):
                out[n, k, match, i] += power / total * (carried[c, i] - out[n, k, match, i])
            out[n, k, match, _POWER] = total


@njit(forceinline=True, fastmath=True, error_model="numpy")
def _carry(clusters: np.ndarray, c: int, moves: tuple[np.float32, ...]) -> np.float32:
    """Move a cluster's antenna and user by small level offsets. Return its new length."""
    antenna_x, antenna_y, user_x, user_y = moves
    length = clusters[c, _RAIL_DISTANCE] + clusters[c, _USER_DISTANCE]
    x = length * clusters[c, _DIRECTION] - antenna_x
    y = length * clusters[c, _DIRECTION + 1] - antenna_y
    z = length * clusters[c, _DIRECTION + 2]
    if clusters[c, _USER_DISTANCE] == 0:  # the direct path's source is the user
        x, y, user_x, user_y = x + user_x, y + user_y, _f32(0), _f32(0)
    far = max(math.sqrt(x * x + y * y + z * z), _f32(1e-3))
    clusters[c, _DIRECTION], clusters[c, _DIRECTION + 1] = x / far, y / far
    clusters[c, _DIRECTION + 2] = z / far
    towards = clusters[c, _USER_DIRECTION] * user_x + clusters[c, _USER_DIRECTION + 1] * user_y
    square = far * (far - towards - towards) + user_x * user_x + user_y * user_y
    stretch = math.sqrt(max(square, _f32(1e-6))) / length
    clusters[c, _POWER] /= stretch * stretch
    clusters[c, _RAIL_DISTANCE] *= stretch
    clusters[c, _USER_DISTANCE] *= stretch
    return stretch * length

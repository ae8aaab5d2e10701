"""Clusters between grid points: carry those of the neighbours there by geometry, and merge them.

A cluster is a virtual source at its mean path length along its direction. Carried to one place,
the neighbours' copies of one source coincide and merge into one cluster, so a ray that does not
fade stays one ray. A source that only some neighbours see keeps their share of its power.
"""

import math

import numpy as np
from jaxtyping import Float, Int, Shaped
from numba import njit

from pipeline.emmap.stencil import Stencil
from pipeline.radio.clusters import CLUSTER, Clusters
from scenes import Rail

_EXTRA_SLOTS = 4  # for sources that only some neighbours see
_SAME_ANGLE, _SAME_LENGTH = math.radians(8), 0.5  # rad, m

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
    rail: Rail,
    rail_m: Float[np.ndarray, " antenna"],
) -> Clusters:
    """The clusters of every link, in no fixed order. `column` locates the stencil in `table`."""
    out = np.zeros((len(rail_m), len(column), table.shape[2] + _EXTRA_SLOTS), CLUSTER)
    place, step = rail_m / rail.step, rail.step * rail.direction
    _blend(_floats(table), column, stencil.weight, stencil.offset, place, step, _floats(out))
    return out


def _floats(clusters: np.ndarray) -> np.ndarray:
    return clusters.view(np.float32).reshape(*clusters.shape, _WIDTH)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _blend(
    table: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    offset: np.ndarray,
    place: np.ndarray,
    rail_step: np.ndarray,
    out: np.ndarray,
) -> None:
    antennas, users, room, _ = out.shape
    last = table.shape[1] - 1
    cluster = np.empty(_WIDTH, np.float32)
    owners = np.empty(room, np.int64)  # a bit for each neighbour that gave to a slot
    for link in range(antennas * users):
        n, k = link // users, link % users
        held = min(max(place[n], 0.0), last)  # past the last grid point it is only carried
        merged, count = out[n, k], 0
        for slot in range(table.shape[2]):  # strong clusters first, so that they find room
            for neighbour in range(8):
                row, corner = int(held) + neighbour // 4, neighbour % 4
                share = (1 - abs(held - row)) * weight[k, corner]
                if share < 1e-9 or table[column[k, corner], row, slot, _POWER] == 0:
                    continue
                for i in range(_WIDTH):
                    cluster[i] = table[column[k, corner], row, slot, i]
                dx, dy, slide = offset[k, corner, 0], offset[k, corner, 1], place[n] - row
                _carry(cluster, slide * rail_step[0], slide * rail_step[1], dx, dy)
                cluster[_POWER] *= share
                reach = 2 * math.sqrt(dx * dx + dy * dy)
                match, distance = _nearest(cluster, merged, owners, count, 1 << neighbour, reach)
                if distance > 1 and count < room:
                    match, owners[count] = count, 0
                    count += 1
                owners[match] |= 1 << neighbour
                merged[match, _POWER] += cluster[_POWER]
                part = cluster[_POWER] / merged[match, _POWER]
                for i in range(1, _WIDTH):
                    merged[match, i] += part * (cluster[i] - merged[match, i])


@njit(forceinline=True, fastmath=True, error_model="numpy")
def _carry(c: np.ndarray, antenna_x: float, antenna_y: float, user_x: float, user_y: float) -> None:
    """Move a cluster's two ends by small level offsets."""
    length = c[_RAIL_DISTANCE] + c[_USER_DISTANCE]
    x, y = length * c[_DIRECTION] - antenna_x, length * c[_DIRECTION + 1] - antenna_y
    z = length * c[_DIRECTION + 2]
    if c[_USER_DISTANCE] == 0:  # the direct path's source is the user
        x, y, user_x, user_y = x + user_x, y + user_y, 0.0, 0.0
    reach = max(math.sqrt(x * x + y * y + z * z), 1e-3)
    c[_DIRECTION], c[_DIRECTION + 1], c[_DIRECTION + 2] = x / reach, y / reach, z / reach
    towards = c[_USER_DIRECTION] * user_x + c[_USER_DIRECTION + 1] * user_y
    square = reach * reach - 2 * reach * towards + user_x * user_x + user_y * user_y
    stretch = math.sqrt(max(square, 1e-6)) / length
    c[_POWER] /= stretch * stretch
    c[_RAIL_DISTANCE] *= stretch
    c[_USER_DISTANCE] *= stretch


@njit(forceinline=True, fastmath=True, error_model="numpy")
def _nearest(
    c: np.ndarray, merged: np.ndarray, owners: np.ndarray, count: int, owner: int, reach: float
) -> tuple[int, float]:
    """The slot most like a cluster, and how unlike it is; up to 1 they are the same source."""
    length = c[_RAIL_DISTANCE] + c[_USER_DISTANCE]
    # A reflection may turn either way as its user moves, so `reach` widens the angle.
    per_angle, per_length = (_SAME_ANGLE + reach / length) ** -2, _SAME_LENGTH**-2
    best, least = 0, 1e30
    for j in range(count):
        distance = (
            per_length * (merged[j, _RAIL_DISTANCE] + merged[j, _USER_DISTANCE] - length) ** 2
        )
        if distance >= least:
            continue
        for i in range(_DIRECTION, _DIRECTION + 3):
            distance += per_angle * (merged[j, i] - c[i]) ** 2
        distance += 2.0 * (owners[j] & owner != 0)  # one neighbour's clusters are distinct
        distance += 1e9 * ((merged[j, _USER_DISTANCE] == 0) != (c[_USER_DISTANCE] == 0))
        if distance < least:
            best, least = j, distance
    return best, least

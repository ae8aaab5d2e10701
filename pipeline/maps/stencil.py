"""Which grid points stand in for a user, and with what weights."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numba import njit

from pipeline.kernels import kernel


class Stencil(NamedTuple):
    """Up to four grid points a user. The weights sum to 1, or to 0 if none can be seen."""

    point: Int[np.ndarray, "user 4 2"]
    weight: Float[np.ndarray, "user 4"]
    offset: Float[np.ndarray, "user 4 2"]  # from the grid point to the user, metres


def find_stencil(
    xy: Float[np.ndarray, "user 2"],
    origin: tuple[float, float],
    step: float,
    free: Bool[np.ndarray, "x y"],
    walls: Float[np.ndarray, "segment 2 2"],
) -> Stencil:
    """Bilinear weights on the corners that are free and not behind a wall.

    Where no corner is left, the nearest grid point in sight takes all the weight.
    """
    place = (xy - origin) / step
    point, weight = np.zeros((len(xy), 4, 2), int), np.zeros((len(xy), 4))
    _weigh(place, free, (walls - origin) / step, point, weight)
    return Stencil(point, weight, (place[:, None] - point) * step)


@kernel
def _weigh(
    place: np.ndarray, free: np.ndarray, walls: np.ndarray, point: np.ndarray, weight: np.ndarray
) -> None:
    nx, ny = free.shape
    for user in range(len(place)):
        x, y = place[user, 0], place[user, 1]
        u, v = min(max(x, 0.0), nx - 1.0), min(max(y, 0.0), ny - 1.0)  # past the last grid line
        total = 0.0
        for corner in range(4):
            i, j = int(u) + corner // 2, int(v) + corner % 2
            share = (1 - abs(u - i)) * (1 - abs(v - j))
            if share > 1e-9 and free[i, j] and _in_sight(x, y, i, j, walls):
                point[user, corner, 0], point[user, corner, 1], weight[user, corner] = i, j, share
                total += share
        if total > 0:
            for corner in range(4):
                weight[user, corner] /= total
            continue
        nearest = np.inf
        for i in range(nx):
            for j in range(ny):
                distance = (x - i) ** 2 + (y - j) ** 2
                if distance < nearest and free[i, j] and _in_sight(x, y, i, j, walls):
                    nearest = distance
                    point[user, 0, 0], point[user, 0, 1], weight[user, 0] = i, j, 1.0


@njit(error_model="numpy")
def _in_sight(x: float, y: float, to_x: float, to_y: float, walls: np.ndarray) -> bool:
    dx, dy = to_x - x, to_y - y
    for w in range(len(walls)):
        ax, ay = walls[w, 0, 0] - x, walls[w, 0, 1] - y
        bx, by = walls[w, 1, 0] - x, walls[w, 1, 1] - y
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        if side_a * side_b <= 0 and 0 < (ax * by - ay * bx) / (side_b - side_a) < 1:
            return False
    return True

"""Points as tuples, which compiled loops keep in registers."""

import numpy as np
from numba import njit

Point = tuple[float, float, float]


@njit(forceinline=True)
def row(array: np.ndarray, row: int) -> Point:
    return array[row, 0], array[row, 1], array[row, 2]


@njit(forceinline=True)
def put(array: np.ndarray, row: int, point: Point) -> None:
    array[row, 0], array[row, 1], array[row, 2] = point


@njit(forceinline=True)
def dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(forceinline=True)
def move(a: Point, t: float, b: Point) -> Point:
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]

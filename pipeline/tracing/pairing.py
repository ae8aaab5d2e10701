"""The image method: where each chain of reflections would have to touch to reach each user.

What stands in the way is ignored here, which makes the test cheap. Most pairs of a chain and a
user fail it; the walk in `walk.py` casts rays for the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numba import njit

from pipeline.tracing.planes import Planes

EDGE = -1  # a stop that is a diffracting edge; the other stops are planes
USER = -2  # the last stop, and the padding after it

Point = tuple[float, float, float]


class Chains(NamedTuple):
    """Sequences of reflections with at most one diffraction. Lengths are in metres."""

    antenna: Int[np.ndarray, " chain"]
    ray: Int[np.ndarray, " chain"]  # the launched ray that found it
    stops: Int[np.ndarray, "chain stop"]
    edge: Float[np.ndarray, "chain 2 3"]  # ends of the diffracting edge, if any


class Routes(NamedTuple):
    """Pairs of a chain and a user that pass, and the point of each stop."""

    chain: Int[np.ndarray, " route"]
    user: Int[np.ndarray, " route"]
    points: Float[np.ndarray, "route stop 3"]


def find_routes(
    chains: Chains,
    planes: Planes,
    antennas: Float[np.ndarray, "antenna 3"],
    users: Float[np.ndarray, "user 3"],
    at_once: int,
) -> Iterator[Routes]:
    """Yield the routes in batches of about `at_once`."""
    room, first = at_once + len(users), 0
    antennas, users = np.ascontiguousarray(antennas, float), np.ascontiguousarray(users, float)
    while first < len(chains.ray):
        points = np.zeros((room, chains.stops.shape[1], 3), np.float32)
        routes = Routes(np.empty(room, int), np.empty(room, int), points)
        first, count = _fill(routes, first, chains, planes, antennas, users)
        if count:
            yield Routes(*(column[:count] for column in routes))


@njit(cache=True, nogil=True, error_model="numpy")
def _fill(
    out: Routes, first: int, chains: Chains, planes: Planes, antennas: np.ndarray, users: np.ndarray
) -> tuple[int, int]:
    """Fill `out` from chain `first` on. Return the first chain not done, and the route count."""
    stops, points = chains.stops, out.points
    images = np.empty((stops.shape[1], 3))  # row i: the image of an end, as seen from stop i
    count = 0
    for chain in range(first, len(stops)):
        if count + len(users) > len(points):
            return chain, count
        # Stops before `bend` see the antenna's images, and those after it the user's.
        source, bend = _row(antennas, chains.antenna[chain]), 0
        while stops[chain, bend] >= 0:
            source = _mirror(source, planes, stops[chain, bend])
            _put(images, bend, source)
            bend += 1
        last = bend
        while stops[chain, last] != USER:
            last += 1

        for user in range(len(users)):
            point = target = _row(users, user)
            fits = True
            if bend < last:
                for i in range(last - 1, bend, -1):
                    target = _mirror(target, planes, stops[chain, i])
                    _put(images, i, target)
                fits, point = _touch_edge(source, target, chains.edge[chain])
            # Walk outwards from the bend: first back to the antenna, then on to the user.
            corner = point
            for n in range(last - 1 if bend < last else last):
                if not fits:
                    break
                i = bend - 1 - n if n < bend else n + 1
                start = corner if n == bend else point
                fits, point = _touch_plane(start, _row(images, i), planes, stops[chain, i])
                points[count, i, 0], points[count, i, 1], points[count, i, 2] = point
            if fits:
                _put(points[count], bend, corner)
                _put(points[count], last, _row(users, user))
                out.chain[count], out.user[count] = chain, user
                count += 1
    return len(stops), count


@njit(forceinline=True, error_model="numpy")
def _touch_plane(start: Point, image: Point, planes: Planes, plane: int) -> tuple[bool, Point]:
    """Where the line from `start` to an image crosses a plane, and whether a surface is there."""
    normal, ray = _row(planes.normal, plane), _move(image, -1.0, start)
    t = (planes.offset[plane] - _dot(normal, start)) / _dot(normal, ray)
    x, y, z = point = _move(start, t, ray)
    if not 0 < t < 1:
        return False, point
    boxes, hull, end = planes.boxes, planes.first_box[plane], planes.first_box[plane + 1]
    for b in range(hull, end):
        inside = (
            (boxes[b, 0, 0] <= x <= boxes[b, 1, 0])
            and (boxes[b, 0, 1] <= y <= boxes[b, 1, 1])
            and (boxes[b, 0, 2] <= z <= boxes[b, 1, 2])
        )
        if inside != (b == hull):  # outside the hull, or inside one of its boxes
            return inside, point
    return end == hull + 1, point


@njit(error_model="numpy")
def _touch_edge(a: Point, b: Point, edge: np.ndarray) -> tuple[bool, Point]:
    """Where the shortest way from a to b touches an edge's line, and whether the edge is there."""
    start = _row(edge, 0)
    axis = _move(_row(edge, 1), -1.0, start)
    a, b = _move(a, -1.0, start), _move(b, -1.0, start)
    along_a, along_b = _dot(a, axis) / _dot(axis, axis), _dot(b, axis) / _dot(axis, axis)
    a, b = _move(a, -along_a, axis), _move(b, -along_b, axis)
    off_a, off_b = np.sqrt(_dot(a, a)), np.sqrt(_dot(b, b))
    along = (along_a * off_b + along_b * off_a) / (off_a + off_b)
    return 0 < along < 1, _move(start, along, axis)


@njit(forceinline=True)
def _mirror(point: Point, planes: Planes, plane: int) -> Point:
    normal = _row(planes.normal, plane)
    return _move(point, 2 * (planes.offset[plane] - _dot(normal, point)), normal)


@njit(forceinline=True)
def _row(array: np.ndarray, row: int) -> Point:
    return array[row, 0], array[row, 1], array[row, 2]


@njit(forceinline=True)
def _put(array: np.ndarray, row: int, point: Point) -> None:
    array[row, 0], array[row, 1], array[row, 2] = point


@njit(forceinline=True)
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(forceinline=True)
def _move(a: Point, t: float, b: Point) -> Point:
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]

"""The image method: where each chain of reflections would have to touch to reach each user.

What stands in the way is ignored here, which makes the test cheap. Most pairs of a chain and a
user fail it; the walk in `walk.py` casts rays for the rest. A pair also fails if its reflections
leave it too faint to matter to its link, which is what makes deep paths affordable.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int
from numba import njit

from pipeline.kernels import kernel
from pipeline.tracing.mirrors import Mirrors, angle_of
from pipeline.tracing.screen import as_blocks, screen
from pipeline.tracing.vectors import Point, dot, move, put, row

EDGE = -1  # a stop that is a diffracting edge; the other stops are planes
USER = -2  # the last stop, and the padding after it
EDGE_SHARE = 0.25  # of the power that an edge passes at most: at the boundary of its shadow
_SLACK = 2.0  # a user may meet a chain at angles that reflect more than its rays' did


class Chains(NamedTuple):
    """Sequences of reflections with at most one diffraction. Lengths are in metres."""

    antenna: Int[np.ndarray, " chain"]
    strength: Float[np.ndarray, " chain"]  # the share of the power that its turns leave, at best
    stops: Int[np.ndarray, "chain stop"]
    edge: Float[np.ndarray, "chain 4 3"]  # if it has one: its ends, and its two faces' normals
    ray: Int[np.ndarray, " chain"]  # the launched ray that found it

    def only(self, rows: np.ndarray) -> "Chains":
        return Chains(*(column[rows] for column in self))


class Routes(NamedTuple):
    """Pairs of a chain and a user that pass, and the point of each stop."""

    chain: Int[np.ndarray, " route"]
    user: Int[np.ndarray, " route"]
    points: Float[np.ndarray, "route stop 3"]
    margin: Float[np.ndarray, " route"]  # its power at best, over the least that matters


class _Listeners(NamedTuple):
    """For each antenna the users, with its weakest link first."""

    number: Int[np.ndarray, "antenna user"]
    xyz: Float[np.ndarray, "antenna user 3"]
    least: Float[np.ndarray, "antenna user"]
    blocks: Float32[np.ndarray, "antenna block lane"]  # the same, for `screen`
    box: Float[np.ndarray, "2 3"]  # around all


def find_routes(
    chains: Chains,
    planes: Mirrors,
    antennas: Float[np.ndarray, "antenna 3"],
    users: Float[np.ndarray, "user 3"],
    least: Float[np.ndarray, "antenna user"],
    at_once: int,
) -> Iterator[Routes]:
    """Yield the routes in batches of about `at_once`.

    A path matters to a link if its share of the power over its squared metres exceeds `least`.
    """
    order = np.argsort(least, axis=1)
    xyz, least = users[order].astype(float), np.take_along_axis(least, order, axis=1)
    box = np.array([users.min(axis=0), users.max(axis=0)], float)
    listeners = _Listeners(order, xyz, least, as_blocks(xyz, least), box)
    room, first, antennas = at_once + len(users), 0, np.ascontiguousarray(antennas, float)
    while first < len(chains.ray):
        points = np.empty((room, chains.stops.shape[1], 3), np.float32)
        routes = Routes(np.empty(room, int), np.empty(room, int), points, np.empty(room))
        first, count = _fill(routes, first, chains, planes, antennas, listeners)
        if count:
            yield Routes(*(column[:count] for column in routes))


@kernel
def _fill(
    out: Routes,
    first: int,
    chains: Chains,
    planes: Mirrors,
    antennas: np.ndarray,
    users: _Listeners,
) -> tuple[int, int]:
    """Fill `out` from chain `first` on. Return the first chain not done, and the route count."""
    stops, points, size = chains.stops, out.points, users.number.shape[1]
    images = np.empty((stops.shape[1], 3))  # row i: the antenna, as seen from stop i
    # The users who are still in the running: each one's rank, its point so far, and its margin.
    who, front = np.empty(size, np.int64), np.empty((4, size))
    count = 0
    for chain in range(first, len(stops)):
        if count + size > len(points):
            return chain, count
        antenna, strength = chains.antenna[chain], _SLACK * chains.strength[chain]
        source, bend = row(antennas, antenna), 0
        while stops[chain, bend] >= 0:
            source = _mirror(source, planes, stops[chain, bend])
            put(images, bend, source)
            bend += 1
        xyz, least, bends = users.xyz[antenna], users.least[antenna], stops[chain, bend] == EDGE
        if bends:
            running = 0
            for rank in range(np.searchsorted(least, strength)):
                share, point = _bend(
                    points[count],
                    chains,
                    chain,
                    bend,
                    planes,
                    source,
                    row(xyz, rank),
                    strength / least[rank],
                )
                running = _enter(who, front, running, rank, point, share / least[rank])
        else:
            nearest = 1e-12  # squared, from the source to any user
            for axis in range(3):
                nearest += (
                    max(users.box[0, axis] - source[axis], source[axis] - users.box[1, axis], 0)
                    ** 2
                )
            weak = np.searchsorted(least, strength / nearest)
            mirrors, blocks = stops[chain, :bend], users.blocks[antenna]
            running = 0
            for rank in who[: screen(blocks, weak, strength, source, images, mirrors, planes, who)]:
                way = move(source, -1.0, row(xyz, rank))
                margin = 1 / (least[rank] * dot(way, way))
                running = _enter(who, front, running, rank, row(xyz, rank), margin)
        for i in range(bend - 1, -1 if running else bend, -1):
            running = _sift(who, front, running, row(images, i), planes, stops[chain, i])

        for n in range(running):  # few are left, so their points are found once more
            point = row(xyz, who[n])
            if bends:
                point = _bend(points[count], chains, chain, bend, planes, source, point, np.inf)[1]
            points[count, bend, 0], points[count, bend, 1], points[count, bend, 2] = point
            for i in range(bend - 1, -1, -1):
                plane = stops[chain, i]
                point = _cross(
                    point, row(images, i), row(planes.normal, plane), planes.offset[plane]
                )[1]
                points[count, i, 0], points[count, i, 1], points[count, i, 2] = point
            out.chain[count], out.user[count] = chain, users.number[antenna, who[n]]
            out.margin[count], count = front[3, n], count + 1
    return len(stops), count


@njit(forceinline=True)
def _enter(
    who: np.ndarray, front: np.ndarray, running: int, rank: int, point: Point, margin: float
) -> int:
    """Put a user behind the others, and count it if it has any margin."""
    who[running], front[3, running] = rank, margin
    front[0, running], front[1, running], front[2, running] = point
    return running + (margin > 1)


@njit(error_model="numpy")
def _sift(
    who: np.ndarray, front: np.ndarray, running: int, image: Point, planes: Mirrors, plane: int
) -> int:
    """Take the users one reflection nearer to the antenna. Pack those who stay, and count them."""
    normal, offset = row(planes.normal, plane), planes.offset[plane]
    boxes, reflects = planes.boxes, planes.reflects
    hull, end = planes.first_box[plane], planes.first_box[plane + 1]
    height, stay = abs(dot(normal, image) - offset), 0
    for n in range(running):
        t, point = _cross((front[0, n], front[1, n], front[2, n]), image, normal, offset)
        if not (0 < t < 1 and _inside(point, boxes, hull)):
            continue
        way = move(image, -1.0, point)
        margin = front[3, n] * reflects[plane, angle_of(height / np.sqrt(dot(way, way)))]
        on_surface = end == hull + 1
        for box in range(hull + 1, end if margin > 1 else 0):
            if _inside(point, boxes, box):
                on_surface = True
                break
        stay = _enter(who, front, stay, who[n], point, margin * on_surface)
    return stay


@njit(error_model="numpy")
def _bend(
    points: np.ndarray,
    chains: Chains,
    chain: int,
    bend: int,
    planes: Mirrors,
    source: Point,
    user: Point,
    reach: float,
) -> tuple[float, Point]:
    """The edge's point, and the most power over squared metres. Later stops go into `points`.

    A path longer than the root of `reach` has none.
    """
    stops, last = chains.stops[chain], bend
    while stops[last] != USER:
        last += 1
    put(points, last, user)
    images, target = np.empty((last, 3)), user  # row i: the user, as seen from stop i
    for i in range(last - 1, bend, -1):
        target = _mirror(target, planes, stops[i])
        put(images, i, target)
    fits, corner = _touch_edge(source, target, chains.edge[chain])
    before, after = move(source, -1.0, corner), move(target, -1.0, corner)
    square = (np.sqrt(dot(before, before)) + np.sqrt(dot(after, after))) ** 2
    if not fits or square > reach:
        return 0.0, corner
    who, front = np.zeros(1, np.int64), np.empty((4, 1))
    (front[0, 0], front[1, 0], front[2, 0]), front[3, 0] = corner, 1e30
    for i in range(bend + 1, last):
        if not _sift(who, front, 1, row(images, i), planes, stops[i]):
            return 0.0, corner
        put(points, i, (front[0, 0], front[1, 0], front[2, 0]))
    return EDGE_SHARE * front[3, 0] / 1e30 / square, corner


@njit(forceinline=True, error_model="numpy")
def _cross(start: Point, image: Point, normal: Point, offset: float) -> tuple[float, Point]:
    """How far along the way from `start` to an image a plane lies, and where."""
    way = move(image, -1.0, start)
    t = (offset - dot(normal, start)) / dot(normal, way)
    return t, move(start, t, way)


@njit(forceinline=True)
def _inside(point: Point, boxes: np.ndarray, box: int) -> bool:
    x, y, z = point
    return (
        (boxes[box, 0, 0] <= x) & (x <= boxes[box, 1, 0])
        & (boxes[box, 0, 1] <= y) & (y <= boxes[box, 1, 1])
        & (boxes[box, 0, 2] <= z) & (z <= boxes[box, 1, 2])
    )  # fmt: skip


@njit(error_model="numpy")
def _touch_edge(a: Point, b: Point, edge: np.ndarray) -> tuple[bool, Point]:
    """Where the shortest way from a to b touches an edge's line, and whether the edge is there."""
    start = row(edge, 0)
    axis = move(row(edge, 1), -1.0, start)
    a, b = move(a, -1.0, start), move(b, -1.0, start)
    along_a, along_b = dot(a, axis) / dot(axis, axis), dot(b, axis) / dot(axis, axis)
    a, b = move(a, -along_a, axis), move(b, -along_b, axis)
    off_a, off_b = np.sqrt(dot(a, a)), np.sqrt(dot(b, b))
    along = (along_a * off_b + along_b * off_a) / (off_a + off_b)
    return 0 < along < 1, move(start, along, axis)


@njit(forceinline=True)
def _mirror(point: Point, planes: Mirrors, plane: int) -> Point:
    normal = row(planes.normal, plane)
    return move(point, 2 * (planes.offset[plane] - dot(normal, point)), normal)

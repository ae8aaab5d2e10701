"""Cast rays along candidate paths, and keep those that the walls on the way leave strong enough."""

from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np
from jaxtyping import Bool, Float, Int
from numba import njit
from sionna.rt.constants import EPSILON_FLOAT, MIN_SEGMENT_LENGTH
from sionna.rt.path_solvers.paths_buffer import PathsBuffer
from sionna.rt.utils import WedgeGeometry

from pipeline.channel import Points
from pipeline.kernels import kernel
from pipeline.tracing.fields import Hit, to_buffer
from pipeline.tracing.mirrors import LEVEL, Faces, angle_of
from pipeline.tracing.pairing import EDGE, USER, Chains, Routes
from pipeline.tracing.surfaces import (
    DIFFRACTION,
    LIFT,
    REFRACTION,
    SPECULAR,
    Casts,
    Surfaces,
    points,
    uints,
)
from pipeline.tracing.vectors import Point, dot, move, put, row

_CLEARANCE = 1e-3  # m by which a ray keeps clear of an edge
_OVERSHOOT = 5e-3  # m past a reflecting plane


class _Walk(NamedTuple):
    """Where each route has got to. Level 0 is the antenna, and the others are interactions."""

    leg: Int[np.ndarray, " route"]
    depth: Int[np.ndarray, " route"]
    arrived: Bool[np.ndarray, " route"]
    kind: Int[np.ndarray, "level route"]
    triangle: Int[np.ndarray, "level route"]
    vertex: Float[np.ndarray, "level route 3"]


def walk_routes(
    scene: Surfaces,
    chains: Chains,
    routes: Routes,
    antennas: Points,
    max_depth: int,
    refraction: bool,
    wedges: WedgeGeometry | None = None,
) -> PathsBuffer | None:
    """Follow each route from stop to stop. A wall on the way becomes a transmission.

    `wedges` are those of the launched rays, if the chains have edges.
    """
    count, antenna, levels = len(routes.chain), chains.antenna[routes.chain], max(max_depth, 1)
    walk = _Walk(
        np.zeros(count, int),
        np.zeros(count, int),
        np.zeros(count, bool),
        np.zeros((levels + 1, count), np.int32),
        np.zeros((levels + 1, count), np.int32),
        np.zeros((levels + 1, count, 3), np.float32),
    )
    walk.vertex[0] = antennas[antenna]
    casts = Casts.of(walk.vertex[0], walk.vertex[0])
    for _ in range(3 * max_depth + 4):  # leaving a slab takes a cast, and no level
        _aim(casts, walk, chains, routes)
        going = _step(
            casts,
            *scene.cast(casts),
            walk,
            chains,
            routes,
            scene.faces,
            scene.mirrors.reflects,
            max_depth,
            refraction,
        )
        if not len((casts := casts.first(going)).ray):
            break

    if not len(kept := np.flatnonzero(walk.arrived)):
        return None
    depth, hits = walk.depth[kept], []
    if wedges is not None:
        wedges = dr.gather(WedgeGeometry, wedges, uints(chains.ray[routes.chain[kept]]))
    for level in range(1, max(depth.max(), 1) + 1):
        kind, triangle = uints(walk.kind[level, kept]), walk.triangle[level, kept]
        shape, index = uints(scene.shape[triangle]), uints(scene.index[triangle])
        if wedges is not None:
            shape[kind == DIFFRACTION] = dr.reinterpret_array(mi.UInt, wedges.shape)
            index[kind == DIFFRACTION] = wedges.prim0
        hits.append(Hit(kind, shape, index, points(walk.vertex[level, kept]), mi.Float(1)))
    hits += hits[-1:] * (levels - len(hits))  # unused, but each other count would compile anew
    ends = uints(antenna[kept]), uints(routes.user[kept])
    return to_buffer(hits, uints(np.arange(len(kept))), uints(depth), *ends, wedges)


@kernel
def _aim(casts: Casts, walk: _Walk, chains: Chains, routes: Routes) -> None:
    """From each origin to just past a reflecting plane, just off an edge, or to the user."""
    for i, route in enumerate(casts.ray):
        chain, leg = routes.chain[route], walk.leg[route]
        stop, goal = chains.stops[chain, leg], _point(routes.points[route], leg)
        if stop == EDGE:
            goal = _off_edge(chains.edge[chain], goal, _point(casts.origin, i))
        way = move(goal, -1.0, row(casts.origin, i))
        length = max(np.sqrt(dot(way, way)), 1e-9)
        put(casts.direction, i, move((0.0, 0.0, 0.0), 1 / length, way))
        casts.reach[i] = length + (_OVERSHOOT if stop >= 0 else 0)


@kernel
def _step(
    casts: Casts,
    triangle: np.ndarray,
    distance: np.ndarray,
    walk: _Walk,
    chains: Chains,
    routes: Routes,
    faces: Faces,
    reflects: np.ndarray,
    max_depth: int,
    refraction: bool,
) -> int:
    """Take in what each ray met, and pack those that go on to the front. Return their count."""
    going = 0
    for i in range(len(triangle)):
        route, face = casts.ray[i], triangle[i]
        chain, leg, depth = routes.chain[route], walk.leg[route], walk.depth[route]
        stop, vertex = chains.stops[chain, leg], _point(routes.points[route], leg)
        last = _point(walk.vertex[depth], route)
        way = move(vertex, -1.0, last)
        if face < 0:
            if stop != EDGE:
                walk.arrived[route] = stop == USER and dot(way, way) > MIN_SEGMENT_LENGTH**2
                continue
            after = _point(routes.points[route], leg + 1)
            if not _in_open(chains.edge[chain], last, after):
                continue
            kind, origin = DIFFRACTION, _off_edge(chains.edge[chain], vertex, after)
        else:
            normal, material = row(faces.normal, face), faces.material[face]
            direction = _point(casts.direction, i)
            cosine = dot(direction, normal)
            onward = LIFT if cosine > 0 else -LIFT
            unseen = faces.unseen[material, int(cosine > 0)]
            if faces.plane[face] == stop:
                # The plane's best material was counted, and now its own is known.
                angle, level = angle_of(cosine), int(abs(normal[2]) > LEVEL)
                routes.margin[route] *= faces.most[material, level, angle] / reflects[stop, angle]
                if unseen or routes.margin[route] < 1:
                    continue
                kind, origin = SPECULAR, _off_face(vertex, direction, normal, -onward)
            else:
                met = move(row(casts.origin, i), distance[i], direction)
                kind, origin = (
                    0 if unseen else REFRACTION,
                    _off_face(met, direction, normal, onward),
                )
                # The ray is lifted and so slightly off; the vertex is put back on the true line.
                along = dot(move(met, -1.0, last), normal) / dot(way, normal)
                if kind:
                    vertex = move(last, along, way)
                    routes.margin[route] *= faces.most[material, 2, angle_of(cosine)]
                    if not refraction or faces.opaque[material] or routes.margin[route] < 1:
                        continue
                if not along < 1:  # it has passed its stop
                    continue
        if kind:
            leg_way = move(vertex, -1.0, last)
            # Sionna's rule, except between the layers of a wall.
            layered = kind == REFRACTION and walk.kind[depth, route] == REFRACTION
            shortest = LIFT if layered else MIN_SEGMENT_LENGTH
            if depth == max_depth or not dot(leg_way, leg_way) > shortest**2:
                continue
            walk.depth[route] = depth + 1
            walk.kind[depth + 1, route], walk.triangle[depth + 1, route] = kind, max(face, 0)
            put(walk.vertex[depth + 1], route, vertex)
            walk.leg[route] += kind != REFRACTION
        put(casts.origin, going, origin)
        casts.ray[going], going = route, going + 1
    return going


@njit(forceinline=True)
def _point(array: np.ndarray, at: int) -> Point:
    return np.float64(array[at, 0]), np.float64(array[at, 1]), np.float64(array[at, 2])


@njit(error_model="numpy")
def _off_edge(edge: np.ndarray, at: Point, towards: Point) -> Point:
    """A point in the open air beside an edge, from which to look `towards` another.

    Beside a sheet's rim it lies over the sheet, clear of whatever the rim touches, as in Sionna.
    """
    away = edge[2] + edge[3]
    if np.sum(away**2) < 1e-3:
        inwards = np.cross(edge[2], edge[1] - edge[0])
        side = np.sign(dot(move(towards, -1.0, at), row(edge, 2)))
        away = inwards / np.sqrt(np.sum(inwards**2)) + side * edge[2]
    return move(at, _CLEARANCE / np.sqrt(np.sum(away**2)), (away[0], away[1], away[2]))


@njit(forceinline=True)
def _off_face(at: Point, direction: Point, normal: Point, lift: float) -> Point:
    """Lifted, and drawn back along the face: in a corner it must not slip past the other wall."""
    return move(move(at, lift + LIFT * dot(direction, normal), normal), -LIFT, direction)


@njit(error_model="numpy")
def _in_open(edge: np.ndarray, before: Point, after: Point) -> bool:
    """Whether a diffraction comes from the lit face's side and leaves outside the wedge."""
    before, after = move(before, -1.0, row(edge, 0)), move(after, -1.0, row(edge, 0))
    lit, leaves = dot(before, row(edge, 2)), max(dot(after, row(edge, 2)), dot(after, row(edge, 3)))
    return lit > EPSILON_FLOAT and leaves > EPSILON_FLOAT

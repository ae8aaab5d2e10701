"""Cast rays along candidate paths, and keep those that nothing opaque blocks."""

import drjit as dr
import mitsuba as mi
import numpy as np
from jaxtyping import Int
from sionna.rt.constants import EPSILON_FLOAT, MIN_SEGMENT_LENGTH
from sionna.rt.path_solvers.paths_buffer import PathsBuffer
from sionna.rt.utils import WedgeGeometry, spawn_ray_to

from pipeline.tracing.launch import Volley
from pipeline.tracing.pairing import EDGE, USER, Chains, Routes
from pipeline.tracing.surfaces import (
    DIFFRACTION,
    REFRACTION,
    SPECULAR,
    Hit,
    Surfaces,
    to_buffer,
    uints,
)

_CLEARANCE = 1e-3  # m by which a ray keeps clear of the surface or edge that it leaves


def walk_routes(
    scene: Surfaces,
    volley: Volley,
    chains: Chains,
    routes: Routes,
    antennas: mi.Point3f,
    max_depth: int,
    refraction: bool,
) -> PathsBuffer | None:
    """Follow each route from stop to stop. A wall on the way becomes a transmission."""
    count, per_route = routes.points.shape[:2]
    chain = uints(routes.chain)
    antenna = dr.gather(mi.UInt, uints(chains.antenna), chain)
    all_stops, all_points = mi.Int(chains.stops.ravel().astype(np.int32)), routes.points.ravel()
    goals = mi.Float(all_points)
    wedge = None
    if volley.wedges is not None:
        wedge = dr.gather(WedgeGeometry, volley.wedges, uints(chains.ray[routes.chain]))

    point = dr.gather(mi.Point3f, antennas, antenna)
    lift = dr.zeros(mi.Vector3f, count)  # off the surface or edge at `point`
    leg, depth = dr.zeros(mi.UInt, count), dr.zeros(mi.UInt, count)
    active, arrived = dr.full(mi.Bool, True, count), dr.full(mi.Bool, False, count)
    hits = []
    for _ in range(max_depth + 1):
        dr.make_opaque(point, lift, leg, depth, active, arrived, wedge)  # one kernel for all legs
        place = dr.arange(mi.UInt, count) * per_route + leg
        stop = dr.gather(mi.Int, all_stops, chain * per_route + leg, active)
        goal = dr.gather(mi.Point3f, goals, place, active)
        si = scene.intersect(_ray(point + lift, goal, stop, wedge), active)
        met = active & si.is_valid()
        triangle = scene.triangle(si.shape, si.prim_index, met)

        reflects = met & (mi.Int(scene.plane(triangle, met)) == stop)
        crosses = met & ~reflects & scene.lets_through(triangle, met) & refraction
        kind = dr.select(reflects, mi.UInt(SPECULAR), dr.select(crosses, mi.UInt(REFRACTION), 0))
        # The ray is lifted and so slightly off; the point is put back on the true line.
        along = dr.dot(si.p - point, si.n) / dr.dot(goal - point, si.n)
        vertex = dr.select(crosses, dr.lerp(point, goal, along), goal)
        hit = Hit(kind, dr.reinterpret_array(mi.UInt, si.shape), si.prim_index, vertex, mi.Float(1))
        side = dr.sign(dr.dot(si.n, goal - point)) * dr.select(reflects, -1, 1)
        lift = 0.1 * _CLEARANCE * side * mi.Vector3f(si.n)
        if wedge is not None:
            bends = active & ~met & (stop == EDGE)
            bends &= _in_open(wedge, point, dr.gather(mi.Point3f, goals, place + 1, bends))
            shape = dr.reinterpret_array(mi.UInt, wedge.shape)
            edge = Hit(mi.UInt(DIFFRACTION), shape, wedge.prim0, goal, mi.Float(1))
            hit, lift = dr.select(bends, edge, hit), dr.select(bends, _off_edge(wedge), lift)

        long_enough = dr.norm(vertex - point) > MIN_SEGMENT_LENGTH  # Sionna's rule
        arrived = arrived | (active & ~met & (stop == USER) & long_enough)
        active = (hit.kind != 0) & long_enough
        point, depth = vertex, depth + dr.select(active, 1, 0)
        leg = leg + dr.select(active & ~crosses, 1, 0)
        dr.eval(hit, point, lift, leg, depth, active, arrived)
        hits.append(hit)

    kept = dr.compress(arrived)
    if not dr.width(kept):
        return None
    depth, antenna, user = (
        dr.gather(mi.UInt, a, kept) for a in (depth, antenna, uints(routes.user))
    )
    wedge = None if wedge is None else dr.gather(WedgeGeometry, wedge, kept)
    return to_buffer(hits[: max(max_depth, 1)], kept, depth, antenna, user, wedge)


def connect_diffuse(
    scene: Surfaces,
    volley: Volley,
    ray: Int[np.ndarray, " path"],
    depth: Int[np.ndarray, " path"],
    user: Int[np.ndarray, " path"],
    antennas: mi.Point3f,
    users: mi.Point3f,
) -> PathsBuffer | None:
    """Join diffuse hits to the users who see them from the lit side."""
    last, every = uints(depth), mi.Bool(True)
    buffer = to_buffer(volley.hits, uints(ray), last, uints(ray // volley.rays), uints(user))
    source = dr.gather(mi.Point3f, antennas, buffer.source_indices)
    target = dr.gather(mi.Point3f, users, buffer.target_indices)
    point = buffer.get_vertex(last, every)
    before = dr.select(last > 1, buffer.get_vertex(last - 1, every), source)
    normal = buffer.get_primitive_props(last, True, False, every)
    lit = dr.dot(normal, before - point) * dr.dot(normal, target - point) > 0
    buffer.valid = lit & ~scene.intersect(spawn_ray_to(point, target, normal), lit).is_valid()
    buffer.discard_invalid()
    return buffer if buffer.buffer_size else None


def _ray(
    start: mi.Point3f, goal: mi.Point3f, stop: mi.Int, wedge: WedgeGeometry | None
) -> mi.Ray3f:
    """A ray that ends just past a reflecting plane, just off an edge, or at the user."""
    if wedge is not None:
        goal = goal + dr.select(stop == EDGE, _off_edge(wedge), 0)
    ray = mi.Ray3f(start, dr.normalize(goal - start))
    ray.maxt = dr.norm(goal - start) + dr.select(stop >= 0, 5 * _CLEARANCE, 0)
    return ray


def _off_edge(wedge: WedgeGeometry) -> mi.Vector3f:
    return _CLEARANCE * mi.Vector3f(dr.normalize(wedge.n0 + wedge.nn))


def _in_open(wedge: WedgeGeometry, before: mi.Point3f, after: mi.Point3f) -> mi.Bool:
    """Whether a diffraction comes from the lit face's side and leaves outside the wedge."""
    lit = dr.dot(before - wedge.o, wedge.n0) > EPSILON_FLOAT
    heights = dr.dot(after - wedge.o, wedge.n0), dr.dot(after - wedge.o, wedge.nn)
    return lit & (dr.maximum(*heights) > EPSILON_FLOAT)

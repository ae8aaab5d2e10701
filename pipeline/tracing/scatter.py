"""Rays that Sionna's own materials turn: to find diffracting edges, and diffuse paths."""

from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np
import pandas as pd
from jaxtyping import Float, Int, UInt
from sionna.rt.path_solvers.paths_buffer import PathsBuffer
from sionna.rt.path_solvers.sb_candidate_generator import SBCandidateGenerator
from sionna.rt.utils import WedgeGeometry, fibonacci_lattice, spawn_ray_from_sources, spawn_ray_to

from pipeline.tracing.fields import Hit, to_buffer
from pipeline.tracing.mirrors import ANGLES
from pipeline.tracing.pairing import EDGE, EDGE_SHARE, USER, Chains
from pipeline.tracing.surfaces import DIFFRACTION, SPECULAR, Surfaces, uints


@dataclass(frozen=True)
class Volley:
    """The rays of some antennas, one antenna after the other, and what they hit."""

    rays: int  # per antenna
    hits: list[Hit]
    surfaces: list[UInt[np.ndarray, " ray"]]  # per hit: the plane or the edge that turned the ray
    strength: Float[np.ndarray, "hit ray"]  # after each hit, as in `Chains`
    wedges: WedgeGeometry | None  # each ray's diffracting edge

    def chains(self) -> Chains:
        """Each antenna's distinct chains that have an edge."""
        kind = np.stack([hit.kind.numpy() for hit in self.hits])
        turns = (kind == SPECULAR) | (kind == DIFFRACTION)

        # Equal chains share a label, which each turn refines. Passing through a wall does not.
        label = np.arange(kind.shape[1]) // self.rays
        known = label[-1] + 1
        found = []
        seen = np.empty(0, np.int64)
        for level, surface in enumerate(self.surfaces):
            ray = np.flatnonzero(turns[level])
            key = label[ray] << 33 | surface[ray].astype(np.int64) << 1 | (kind[level, ray] >> 3)
            code, distinct = pd.factorize(np.concatenate([seen, key]))
            is_new = np.diff(np.maximum.accumulate(code), prepend=-1) > 0
            found.append(ray[is_new[len(seen) :]])
            label[ray], seen = known + code[len(seen) :], distinct

        ray = np.concatenate(found)
        depth = np.repeat(1 + np.arange(len(found)), [len(some) for some in found])
        used = turns[:, ray].T & (np.arange(len(kind)) < depth[:, None])
        surface = np.stack([surface[ray] for surface in self.surfaces], axis=1).astype(int)
        stops = np.full((len(ray), len(kind) + 1), USER)
        place = np.nonzero(used)[0], (np.cumsum(used, axis=1) - 1)[used]
        stops[place] = np.where(kind[:, ray].T == SPECULAR, surface, EDGE)[used]
        wedges = self.wedges
        assert wedges is not None
        edge = wedges.o, wedges.o + wedges.length * wedges.e_hat, wedges.n0, wedges.nn
        edges = np.stack([each.numpy().T[ray] for each in edge], axis=1).astype(float)
        chains = Chains(
            ray // self.rays, self.strength[depth - 1, ray].astype(float), stops, edges, ray
        )
        return chains.only((stops == EDGE).any(axis=1))


def scatter(scene: Surfaces, antennas: mi.Point3f, rays: int, depth: int, kinds: int) -> Volley:
    """Shoot and bounce; Sionna's materials draw each interaction from those in `kinds`."""
    bounce = SBCandidateGenerator()._sample_radio_material
    width, diffraction = dr.width(antennas) * rays, bool(kinds & DIFFRACTION)
    ray = spawn_ray_from_sources(fibonacci_lattice, rays, antennas)
    # Random numbers follow the ray's index at its antenna, not its place in the batch.
    index = dr.arange(mi.UInt, width) % dr.opaque(mi.UInt, rays)
    allowed, active = dr.full(mi.UInt, kinds, width), dr.full(mi.Bool, True, width)
    wedges = WedgeGeometry.build_with_size(width) if diffraction else None
    hits, surfaces, strength = [], [], np.ones((depth, width), np.float32)
    for level in range(depth):
        dr.make_opaque(ray, index, allowed, active, wedges)  # so that all levels share one kernel
        u = [mi.sample_tea_float32(index, dr.opaque(mi.UInt, 5 * level + i)) for i in range(5)]
        si = scene.intersect(ray, active)
        active = active & si.is_valid()
        sample, _, wedge = bounce(
            si, ray.o, ray.d, u[0], mi.Point2f(u[1:3]), mi.Point2f(u[3:]),
            allowed, diffraction, diffraction, active,
        )  # fmt: skip
        kind = dr.select(active, sample.sampled_component, 0)
        surface = scene.plane(scene.triangle(si.shape, si.prim_index, active), active)
        if diffraction:
            bends = kind == DIFFRACTION
            surface = dr.select(bends, _edge_number(wedge), surface)
            wedges = dr.select(bends, wedge, wedges)
            allowed = dr.select(bends, allowed & ~mi.UInt(DIFFRACTION), allowed)  # one a path
        hit = Hit(kind, dr.reinterpret_array(mi.UInt, si.shape), si.prim_index, si.p, sample.pdf)
        cosine = dr.select(active, dr.abs(dr.dot(ray.d, si.n)), 0)
        ray, active = si.spawn_ray(sample.wo), kind != 0
        dr.eval(hit, cosine, surface, ray, active, allowed, wedges)
        hits.append(hit)
        surfaces.append(surface.numpy())
        mirrored = kind.numpy() == SPECULAR
        angle = np.minimum(ANGLES * cosine.numpy()[mirrored], ANGLES - 1).astype(int)
        strength[level, mirrored] = scene.mirrors.reflects[surfaces[-1][mirrored], angle]
        strength[level, kind.numpy() == DIFFRACTION] = EDGE_SHARE
    return Volley(rays, hits, surfaces, strength.cumprod(axis=0), wedges)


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


def _edge_number(wedge: WedgeGeometry) -> mi.UInt:
    """A hash of an edge's middle: the same from either face, and for two rims that meet."""
    x, y, z = (mi.UInt(mi.Int(1e3 * at + 0.37)) for at in wedge.o + wedge.length / 2 * wedge.e_hat)
    return mi.sample_tea_32(mi.sample_tea_32(x, y)[0], z)[0]

"""Launch rays from antennas, and list the distinct chains of surfaces that turn them.

Sionna's own launcher tests every ray against every receiver, and merges chains in a hash table
that all receivers share and that drops what collides. Here a chain depends on its antenna alone,
so the cost does not grow with the receivers and no link can depend on its batch.
"""

from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np
import pandas as pd
from jaxtyping import UInt
from sionna.rt.path_solvers.sb_candidate_generator import SBCandidateGenerator
from sionna.rt.utils import WedgeGeometry, fibonacci_lattice, spawn_ray_from_sources
from sionna.rt.utils.wedges import wedge_other_face

from pipeline.tracing.pairing import EDGE, USER, Chains
from pipeline.tracing.surfaces import DIFFRACTION, SPECULAR, Hit, Surfaces


@dataclass(frozen=True)
class Volley:
    """The rays of some antennas, one antenna after the other, and what they hit."""

    rays: int  # per antenna
    hits: list[Hit]
    surfaces: list[UInt[np.ndarray, " ray"]]  # per hit: the plane or the edge that turned the ray
    wedges: WedgeGeometry | None  # each ray's diffracting edge

    def chains(self) -> Chains:
        """Each antenna's distinct chains, the empty one of its straight path among them."""
        kind = np.stack([hit.kind.numpy() for hit in self.hits])
        turns = (kind == SPECULAR) | (kind == DIFFRACTION)

        # Equal chains share a label, which each turn refines. Passing through a wall does not.
        label = np.arange(kind.shape[1]) // self.rays
        known = label[-1] + 1
        found = [np.arange(0, len(label), self.rays)]
        seen = np.empty(0, np.int64)
        for level, surface in enumerate(self.surfaces):
            ray = np.flatnonzero(turns[level])
            key = label[ray] << 33 | surface[ray].astype(np.int64) << 1 | (kind[level, ray] >> 3)
            code, distinct = pd.factorize(np.concatenate([seen, key]))
            is_new = np.diff(np.maximum.accumulate(code), prepend=-1) > 0
            found.append(ray[is_new[len(seen) :]])
            label[ray], seen = known + code[len(seen) :], distinct

        ray = np.concatenate(found)
        depth = np.repeat(np.arange(len(found)), [len(some) for some in found])
        used = turns[:, ray].T & (np.arange(len(kind)) < depth[:, None])
        surface = np.stack([surface[ray] for surface in self.surfaces], axis=1).astype(int)
        stops = np.full((len(ray), len(kind) + 1), USER)
        place = np.nonzero(used)[0], (np.cumsum(used, axis=1) - 1)[used]
        stops[place] = np.where(kind[:, ray].T == SPECULAR, surface, EDGE)[used]
        edge = np.zeros((len(ray), 2, 3))
        if self.wedges is not None:
            ends = self.wedges.o, self.wedges.o + self.wedges.length * self.wedges.e_hat
            edge[:] = np.stack([end.numpy().T[ray] for end in ends], axis=1)
        return Chains(ray // self.rays, ray, stops, edge)


def launch(scene: Surfaces, antennas: mi.Point3f, rays: int, depth: int, kinds: int) -> Volley:
    """Shoot and bounce; Sionna's materials draw each interaction from those in `kinds`."""
    bounce = SBCandidateGenerator()._sample_radio_material
    width, diffraction = dr.width(antennas) * rays, bool(kinds & DIFFRACTION)
    ray = spawn_ray_from_sources(fibonacci_lattice, rays, antennas)
    # Random numbers follow the ray's index at its antenna, not its place in the batch.
    index = dr.arange(mi.UInt, width) % dr.opaque(mi.UInt, rays)
    allowed, active = dr.full(mi.UInt, kinds, width), dr.full(mi.Bool, True, width)
    wedges = WedgeGeometry.build_with_size(width) if diffraction else None
    hits, surfaces = [], []
    for level in range(depth):
        dr.make_opaque(ray, index, allowed, active, wedges)  # so that all levels share one kernel
        u = [mi.sample_tea_float32(index, dr.opaque(mi.UInt, 5 * level + i)) for i in range(5)]
        si = scene.intersect(ray, active)
        active = active & si.is_valid()
        sample, _, wedge = bounce(
            si, ray.o, ray.d, u[0], mi.Point2f(u[1:3]), mi.Point2f(u[3:]),
            allowed, diffraction, False, active,
        )  # fmt: skip
        kind = dr.select(active, sample.sampled_component, 0)
        surface = scene.plane(scene.triangle(si.shape, si.prim_index, active), active)
        if diffraction:
            bends = kind == DIFFRACTION
            surface = dr.select(bends, _edge_number(scene, wedge, bends), surface)
            wedges = dr.select(bends, wedge, wedges)
            allowed = dr.select(bends, allowed & ~mi.UInt(DIFFRACTION), allowed)  # one a path
        hit = Hit(kind, dr.reinterpret_array(mi.UInt, si.shape), si.prim_index, si.p, sample.pdf)
        ray, active = si.spawn_ray(sample.wo), kind != 0
        dr.eval(hit, surface, ray, active, allowed, wedges)
        hits.append(hit)
        surfaces.append(surface.numpy())
    return Volley(rays, hits, surfaces, wedges)


def _edge_number(scene: Surfaces, wedge: WedgeGeometry, active: mi.Bool) -> mi.UInt:
    """The same number for an edge, whichever of its two faces the ray hit."""
    low, high = dr.minimum(wedge.prim0, wedge.primn), dr.maximum(wedge.prim0, wedge.primn)
    number = 3 * scene.triangle(wedge.shape, low, active)
    for side in (1, 2):
        number += dr.select(wedge_other_face(wedge.shape, low, side, active) == high, side, 0)
    return number

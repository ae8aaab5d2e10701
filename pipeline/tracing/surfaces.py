"""A scene as the tracer's stages share it, and the record of what rays hit in it."""

from dataclasses import dataclass
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
import sionna.rt as rt
from jaxtyping import Float, Int
from sionna.rt.path_solvers.paths_buffer import PathsBuffer
from sionna.rt.utils import (
    WedgeGeometry,
    complex_relative_permittivity,
    itu_coefficients_single_layer_slab,
)

from pipeline.tracing.planes import find_planes

SPECULAR, DIFFUSE = rt.InteractionType.SPECULAR, rt.InteractionType.DIFFUSE
REFRACTION, DIFFRACTION = rt.InteractionType.REFRACTION, rt.InteractionType.DIFFRACTION

_OPAQUE = 1e-10  # a slab that passes less power than this, head-on, ends a path


class Surfaces:
    """A scene loaded by Sionna, with its triangles numbered and grouped into planes."""

    def __init__(self, scene_xml: Path, frequency: float) -> None:
        self.scene = rt.load_scene(str(scene_xml))
        self.scene.frequency = frequency
        meshes = self.scene.mi_scene.shapes()
        triangles = [_triangles(mesh) for mesh in meshes]
        self.planes = find_planes(np.concatenate(triangles))

        counts = [len(some) for some in triangles]
        ids = dr.reinterpret_array(mi.UInt, self.scene.mi_scene.shapes_dr()).numpy()
        first = np.zeros(ids.max() + 1, int)
        first[ids] = np.cumsum([0, *counts[:-1]])
        self._first_triangle, self._plane = uints(first), uints(self.planes.of_triangle)
        self._clear = mi.Bool(np.repeat([self._passes(m.bsdf()) > _OPAQUE for m in meshes], counts))

    def intersect(self, ray: mi.Ray3f, active: mi.Bool) -> mi.SurfaceInteraction3f:
        return self.scene.mi_scene.ray_intersect(ray, mi.RayFlags.Minimal, False, active=active)

    def triangle(self, shape: mi.ShapePtr, index: mi.UInt, active: mi.Bool) -> mi.UInt:
        """The scene-wide number of a shape's triangle."""
        shape_id = dr.reinterpret_array(mi.UInt, shape)
        return dr.gather(mi.UInt, self._first_triangle, shape_id, active) + index

    def plane(self, triangle: mi.UInt, active: mi.Bool) -> mi.UInt:
        return dr.gather(mi.UInt, self._plane, triangle, active)

    def lets_through(self, triangle: mi.UInt, active: mi.Bool) -> mi.Bool:
        return dr.gather(mi.Bool, self._clear, triangle, active)

    def _passes(self, material: rt.RadioMaterial) -> float:
        eta = complex_relative_permittivity(
            material.relative_permittivity, material.conductivity, self.scene.angular_frequency
        )
        _, _, through, _ = itu_coefficients_single_layer_slab(
            mi.Float(1), eta, material.thickness, self.scene.wavelength
        )
        return dr.abs(through)[0] ** 2


@dataclass
class Hit:
    """One interaction of every ray. A kind of 0 means that the ray has ended."""

    kind: mi.UInt
    shape: mi.UInt
    triangle: mi.UInt  # within its shape
    point: mi.Point3f
    probability: mi.Float  # with which this kind was drawn


def to_buffer(
    hits: list[Hit],
    ray: mi.UInt,
    depth: mi.UInt,
    antenna: mi.UInt,
    user: mi.UInt,
    wedges: WedgeGeometry | None = None,
) -> PathsBuffer:
    """Sionna's form of the paths that follow the first `depth` hits of each `ray`."""
    count = dr.width(ray)
    buffer = PathsBuffer(count, len(hits), wedges is not None)
    every = dr.arange(mi.UInt, count)
    buffer.valid = dr.full(mi.Bool, True, count)
    dr.scatter(buffer.source_indices, antenna, every)
    dr.scatter(buffer.target_indices, user, every)
    if wedges is not None:
        dr.scatter(buffer.diffracting_wedges, wedges, every)
    point = dr.zeros(mi.Point3f, count)
    for level, all_rays in enumerate(hits, start=1):
        hit, used = dr.gather(Hit, all_rays, ray), depth >= level
        buffer.set_interaction_type(level, hit.kind, used)
        buffer.set_shape(level, hit.shape, used)
        buffer.set_primitive(level, hit.triangle, used)
        # Sionna's diffraction also measures to the vertex after the last, so that one is repeated.
        point = dr.select(used, hit.point, point)
        buffer.set_vertex(level, point, mi.Bool(True))
        buffer.set_prob(level, hit.probability, used)
    buffer.schedule()
    dr.eval()
    return buffer


def uints(values: Int[np.ndarray, " n"]) -> mi.UInt:
    return _opaque(mi.UInt(values.astype(np.uint32)))


def points(xyz: Float[np.ndarray, "n 3"]) -> mi.Point3f:
    return _opaque(mi.Point3f(np.ascontiguousarray(xyz.T, np.float32)))


def _opaque(array: dr.ArrayBase) -> dr.ArrayBase:
    dr.make_opaque(array)  # else a lone value is compiled into the kernel
    return array


def _triangles(mesh: mi.Mesh) -> Float[np.ndarray, "triangle corner 3"]:
    vertices = np.asarray(mesh.vertex_positions_buffer(), float).reshape(-1, 3)
    return vertices[np.asarray(mesh.faces_buffer()).reshape(-1, 3)]

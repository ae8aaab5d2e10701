"""A scene as the tracer's stages share it, and the record of what rays hit in it."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import drjit as dr
import mitsuba as mi
import numpy as np
import sionna.rt as rt
from jaxtyping import Float, Int, Integer

from pipeline.tracing.mirrors import tabulate
from scenes.formats.mitsuba_export import write_scene
from scenes.geometry.mesh import Part

SPECULAR, DIFFUSE = rt.InteractionType.SPECULAR, rt.InteractionType.DIFFUSE
REFRACTION, DIFFRACTION = rt.InteractionType.REFRACTION, rt.InteractionType.DIFFRACTION

LIFT = 1e-4  # m by which a ray starts off the surface that it leaves
_FAR = 1e7  # m
_SKIN = " (skin)"


class Casts(NamedTuple):
    """Rays to cast, in metres. The compiled stages rewrite them in place."""

    ray: Int[np.ndarray, " cast"]  # whose each is
    origin: Float[np.ndarray, "cast 3"]
    direction: Float[np.ndarray, "cast 3"]
    reach: Float[np.ndarray, " cast"]

    @classmethod
    def of(cls, origin: np.ndarray, direction: np.ndarray) -> "Casts":
        origin, direction = (_padded(each.astype(np.float32)) for each in (origin, direction))
        return cls(
            np.arange(len(origin)),
            origin,
            direction,
            _padded(np.full(len(origin), _FAR, np.float32)),
        )

    def first(self, count: int) -> "Casts":
        return Casts(*(column[:count] for column in self))


class Surfaces:
    """A building loaded by Sionna, with its triangles numbered and grouped into planes."""

    def __init__(self, parts: Sequence[Part], frequency: float, cross_polar: bool) -> None:
        self.cross_polar = cross_polar  # whether antennas send both polarisations
        # Each material is evaluated here, in double precision, and a slab's skin gets its own.
        parts = [
            replace(
                part,
                material=replace(
                    part.material.at(frequency),
                    name=part.material.name + _SKIN * part.faces_of_slab,
                ),
            )
            for part in parts
        ]
        kinds = list({part.material: part.faces_of_slab for part in parts}.items())
        with tempfile.TemporaryDirectory() as folder:  # a worker needs no shared disk
            self.scene = rt.load_scene(str(write_scene(parts, Path(folder))))
        self.scene.frequency = frequency
        meshes = self.scene.mi_scene.shapes()
        triangles = [_triangles(mesh) for mesh in meshes]
        counts = [len(some) for some in triangles]
        material = np.repeat([int(mesh.bsdf().id().split("-")[-2]) for mesh in meshes], counts)
        materials, skin = zip(*kinds, strict=True)
        self.materials = [replace(each, name=each.name.removesuffix(_SKIN)) for each in materials]
        self.mirrors, self.faces = tabulate(
            np.concatenate(triangles), material, materials, skin, frequency, cross_polar
        )

        ids = dr.reinterpret_array(mi.UInt, self.scene.mi_scene.shapes_dr()).numpy()
        first = np.zeros(ids.max() + 1, int)
        first[ids] = np.cumsum([0, *counts[:-1]])
        self.shape = np.repeat(ids, counts)  # of each triangle
        self.index = np.arange(len(self.shape)) - first[self.shape]  # within that shape
        self._first_triangle, self._plane = uints(first), uints(self.faces.plane)
        self._unseen = mi.Bool(self.faces.unseen[material].ravel())

    def cast(self, casts: Casts) -> tuple[Int[np.ndarray, " cast"], Float[np.ndarray, " cast"]]:
        """The first triangle that each ray meets, or -1, and the metres to it."""
        count = len(casts.ray)
        if count == 1:  # a lone ray would compile a kernel of its own
            casts = Casts(*(column.repeat(32, axis=0) for column in casts))
        ray = mi.Ray3f(_unravel(mi.Point3f, casts.origin), _unravel(mi.Vector3f, casts.direction))
        ray.maxt = mi.Float(casts.reach)
        met = self.scene.mi_scene.ray_intersect_preliminary(ray)
        number = mi.Int(self.triangle(met.shape, met.prim_index, met.is_valid()))
        triangle = dr.select(met.is_valid(), number, -1)
        dr.eval(triangle, met.t)
        return triangle.numpy()[:count], met.t.numpy()[:count]

    def intersect(self, ray: mi.Ray3f, active: mi.Bool) -> mi.SurfaceInteraction3f:
        """For Sionna's materials: the first surface that each ray does not pass unseen."""
        scene = self.scene.mi_scene
        si = scene.ray_intersect(ray, mi.RayFlags.Minimal, False, active=active)
        for _ in range(2 * self.faces.unseen.any()):
            active = active & si.is_valid()
            side = 2 * self.triangle(si.shape, si.prim_index, active) + dr.select(
                dr.dot(ray.d, si.n) > 0, 1, 0
            )
            active &= dr.gather(mi.Bool, self._unseen, side, active)
            onward = si.spawn_ray(ray.d)
            onward.maxt = ray.maxt - dr.norm(si.p - ray.o)
            si = dr.select(
                active, scene.ray_intersect(onward, mi.RayFlags.Minimal, False, active=active), si
            )
        return si

    def triangle(self, shape: mi.ShapePtr | mi.UInt, index: mi.UInt, active: mi.Bool) -> mi.UInt:
        """The scene-wide number of a shape's triangle."""
        shape_id = dr.reinterpret_array(mi.UInt, shape)
        return dr.gather(mi.UInt, self._first_triangle, shape_id, active) + index

    def plane(self, triangle: mi.UInt, active: mi.Bool) -> mi.UInt:
        return dr.gather(mi.UInt, self._plane, triangle, active)


def uints(values: Integer[np.ndarray, " n"]) -> mi.UInt:
    return _opaque(mi.UInt(_padded(values.astype(np.uint32))))


def points(xyz: Float[np.ndarray, "n 3"]) -> mi.Point3f:
    return _opaque(_unravel(mi.Point3f, _padded(xyz.astype(np.float32))))


def _unravel(kind: type, xyz: Float[np.ndarray, "n 3"]) -> dr.ArrayBase:
    return dr.unravel(kind, mi.Float(xyz.ravel()))


def _padded(values: np.ndarray) -> np.ndarray:
    """Dr.Jit uses NumPy's memory in place, and reads whole vectors: past the end, it can crash."""
    room = np.empty((len(values) + 16, *values.shape[1:]), values.dtype)
    room[: len(values)] = values
    return room[: len(values)]


def _opaque(array: dr.ArrayBase) -> dr.ArrayBase:
    dr.make_opaque(array)  # else a lone value is compiled into the kernel
    return array


def _triangles(mesh: mi.Mesh) -> Float[np.ndarray, "triangle corner 3"]:
    vertices = np.asarray(mesh.vertex_positions_buffer(), float).reshape(-1, 3)
    return vertices[np.asarray(mesh.faces_buffer()).reshape(-1, 3)]

"""Hand paths to Sionna, and take their amplitudes and delays."""

from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np
import sionna.rt as rt
from jaxtyping import Float, Integer
from sionna.rt.path_solvers.field_calculator import FieldCalculator
from sionna.rt.path_solvers.paths_buffer import PathsBuffer
from sionna.rt.utils import WedgeGeometry

from pipeline.channel import Hits, Paths, Points
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.tracing.surfaces import REFRACTION, SPECULAR, Surfaces, points

Found = tuple[Paths, Integer[np.ndarray, " path"]]  # with each path's interactions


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


def take_fields(scene: Surfaces, buffer: PathsBuffer, antennas: Points, users: Points) -> Found:
    paths, rows = _fields(scene, buffer, antennas, users)
    return paths, buffer.num_interactions().numpy()[rows]


def take_hits(
    scene: Surfaces, buffer: PathsBuffer, antennas: Points, users: Points
) -> tuple[Paths, Hits]:
    """Materials are numbered as in `scene.materials`."""
    (paths, rows), every, levels = _fields(scene, buffer, antennas, users), mi.Bool(True), []
    for level in range(1, buffer.max_depth + 1):
        kind = buffer.get_interaction_type(level, every)
        triangle = scene.triangle(
            buffer.get_shape(level, every), buffer.get_primitive(level, every), kind != 0
        )
        levels.append(
            (
                kind.numpy()[rows],
                triangle.numpy()[rows],
                buffer.get_vertex(level, every).numpy().T[rows],
            )
        )
    kind, triangle, vertices = (np.stack(each, axis=1) for each in zip(*levels, strict=True))
    slab = (kind == SPECULAR) | (kind == REFRACTION)
    material, normal = (
        np.where(slab, scene.faces.material[triangle * slab], -1),
        scene.faces.normal[triangle * slab],
    )
    return paths, Hits(
        (kind != 0).sum(axis=1), material, kind == REFRACTION, normal, vertices.astype(float)
    )


def _fields(scene: Surfaces, buffer: PathsBuffer, antennas: Points, users: Points) -> Found:
    """Amplitudes and delays from Sionna; directions and first legs from the vertices; and rows.

    Diffuse amplitudes are those of a launch of one ray: each count would compile anew.
    """
    # A lone end would compile a kernel of its own, so the last one is repeated.
    sources, targets = (np.vstack([ends, ends[-1]]) for ends in (antennas, users))
    array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    pattern = array.antenna_pattern.patterns
    if scene.cross_polar:
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")
    buffer = FieldCalculator()(
        scene.scene.wavelength, buffer, 1, buffer.diffracting_wedges is not None,
        points(sources), points(targets), points(0 * sources), points(0 * targets),
        array.antenna_pattern.patterns, pattern,
    )  # fmt: skip
    depth, every = buffer.num_interactions(), mi.Bool(True)
    first, last = buffer.get_vertex(1, every), buffer.get_vertex(depth, every)
    dr.eval(buffer.a, buffer.tau, depth, first, last)

    antenna, user = buffer.source_indices.numpy(), buffer.target_indices.numpy()
    direct = depth.numpy() == 0
    first_leg = np.where(direct[:, None], users[user], first.numpy().T) - antennas[antenna]
    last_leg = np.where(direct[:, None], antennas[antenna], last.numpy().T) - users[user]
    rail_distance = _norm(first_leg)
    amplitude, *cross = (a.real.numpy() + 1j * a.imag.numpy().astype(float) for a in buffer.a[0])
    paths = Paths(
        link=antenna.astype(int) * len(users) + user,
        amplitude=amplitude,
        length=np.where(direct, rail_distance, buffer.tau.numpy() * np.float64(SPEED_OF_LIGHT)),
        rail_distance=rail_distance,
        direction=first_leg / rail_distance[:, None],
        user_direction=last_leg / _norm(last_leg)[:, None],
        cross=cross[0] if cross else None,
    )
    heard = np.flatnonzero(paths.power > 1e-30)  # also drops NaN
    return paths[heard], heard


def _norm(vectors: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, " n"]:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))

"""Trace the paths between antennas and users: launch, pair, walk, and take Sionna's fields.

Importing this module imports Sionna; call `require_backend` first.
"""

import sionna.rt as rt  # isort: skip  # it picks Mitsuba's variant, which the imports below need

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import drjit as dr
import mitsuba as mi
import numpy as np
from jaxtyping import Float
from sionna.rt.path_solvers.field_calculator import FieldCalculator
from sionna.rt.path_solvers.paths_buffer import PathsBuffer

from pipeline.channel import Paths, Points
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.settings.stages import TraceSettings
from pipeline.tracing.launch import launch
from pipeline.tracing.pairing import find_routes
from pipeline.tracing.surfaces import DIFFRACTION, DIFFUSE, REFRACTION, SPECULAR, Surfaces, points
from pipeline.tracing.walk import connect_diffuse, walk_routes

# These bound memory, and change no result.
_RAYS_AT_ONCE = 500_000
_PATHS_AT_ONCE = 300_000

# Each diffuse ray gives paths to every user, so far fewer are needed.
_RAYS_PER_DIFFUSE_RAY = 8


class Tracer:
    """A loaded scene. The paths of a link depend on its two ends and the ray count alone."""

    def __init__(self, scene_xml: Path, frequency: float, settings: TraceSettings) -> None:
        self._scene = Surfaces(scene_xml, frequency)
        self._settings = settings
        self._kinds = SPECULAR * settings.reflection | REFRACTION * settings.refraction
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self._pattern = array.antenna_pattern.patterns

    def paths(self, antennas: Points, users: Points, rays: int) -> Paths:
        """All paths of all links. By reciprocity the antennas are the sources."""
        parts = []
        batch = max(1, _RAYS_AT_ONCE // rays)
        for first in range(0, len(antennas) if len(users) else 0, batch):
            some = antennas[first : first + batch]
            found = list(self._specular(some, users, rays))
            if self._settings.diffuse and self._settings.max_depth:
                found += self._diffuse(some, users, rays // _RAYS_PER_DIFFUSE_RAY)
            parts += [replace(paths, link=paths.link + first * len(users)) for paths in found]
        return Paths.join(parts)

    def _specular(self, antennas: Points, users: Points, rays: int) -> Iterator[Paths]:
        scene, settings, sources = self._scene, self._settings, points(antennas)
        kinds = self._kinds | DIFFRACTION * settings.diffraction
        volley = launch(scene, sources, rays, max(settings.max_depth, 1), kinds)
        chains = volley.chains()
        for routes in find_routes(chains, scene.planes, antennas, users, _PATHS_AT_ONCE):
            buffer = walk_routes(
                scene, volley, chains, routes, sources, settings.max_depth, settings.refraction
            )
            if buffer is not None:
                yield self._fields(buffer, antennas, users)

    def _diffuse(self, antennas: Points, users: Points, rays: int) -> Iterator[Paths]:
        """Paths whose last interaction is diffuse. Each is one Monte Carlo sample."""
        sources, targets = points(antennas), points(users)
        volley = launch(self._scene, sources, rays, self._settings.max_depth, self._kinds | DIFFUSE)
        level, ray = np.nonzero([hit.kind.numpy() == DIFFUSE for hit in volley.hits])
        total = len(ray) * len(users)
        for first in range(0, total, _PATHS_AT_ONCE):
            hit, user = np.divmod(np.arange(first, min(first + _PATHS_AT_ONCE, total)), len(users))
            buffer = connect_diffuse(
                self._scene, volley, ray[hit], level[hit] + 1, user, sources, targets
            )
            if buffer is not None:
                paths = self._fields(buffer, antennas, users)
                yield replace(paths, amplitude=paths.amplitude / rays**0.5)

    def _fields(self, buffer: PathsBuffer, antennas: Points, users: Points) -> Paths:
        """Amplitudes and delays from Sionna; directions and first legs from the vertices.

        Diffuse amplitudes are those of a launch of one ray: each count would compile anew.
        """
        # A lone end would compile a kernel of its own, so the last one is repeated.
        sources, targets = (np.vstack([ends, ends[-1]]) for ends in (antennas, users))
        buffer = FieldCalculator()(
            self._scene.scene.wavelength, buffer, 1, buffer.diffracting_wedges is not None,
            points(sources), points(targets), points(0 * sources), points(0 * targets),
            self._pattern, self._pattern,
        )  # fmt: skip
        depth, every = buffer.num_interactions(), mi.Bool(True)
        first, last = buffer.get_vertex(1, every), buffer.get_vertex(depth, every)
        dr.eval(buffer.a, buffer.tau, depth, first, last)

        antenna, user = buffer.source_indices.numpy(), buffer.target_indices.numpy()
        direct = depth.numpy() == 0
        first_leg = np.where(direct[:, None], users[user], first.numpy().T) - antennas[antenna]
        last_leg = np.where(direct[:, None], antennas[antenna], last.numpy().T) - users[user]
        rail_distance, amplitude = _norm(first_leg), buffer.a[0][0]
        paths = Paths(
            link=antenna.astype(int) * len(users) + user,
            amplitude=amplitude.real.numpy() + 1j * amplitude.imag.numpy().astype(float),
            length=np.where(direct, rail_distance, buffer.tau.numpy() * np.float64(SPEED_OF_LIGHT)),
            rail_distance=rail_distance,
            direction=first_leg / rail_distance[:, None],
            user_direction=last_leg / _norm(last_leg)[:, None],
        )
        return paths[np.flatnonzero(paths.power > 1e-30)]  # also drops NaN


def use_one_thread() -> None:
    dr.set_thread_count(1)


def _norm(vectors: Float[np.ndarray, "n 3"]) -> Float[np.ndarray, " n"]:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))

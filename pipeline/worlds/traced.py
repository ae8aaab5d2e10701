"""A building as a world: its clusters for the map, and its true channels for judging."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Complex, Float

from pipeline.antennas import Dictionary
from pipeline.channel import (
    Facing,
    Hits,
    Paths,
    Points,
    Statistics,
    blocked_paths,
    cluster_paths,
    coherent_channels,
)
from pipeline.io import key_of
from pipeline.io.workers import in_worker
from pipeline.settings.stages import ClusterSettings, TraceSettings
from pipeline.tracing import require_backend
from scenes import Building, SceneError
from scenes.materials import Material

if TYPE_CHECKING:
    from pipeline.tracing.solver import Tracer

_DENSE_USERS_AT_ONCE = 128  # diffraction and scattering give thousands of paths a link
_KEPT_SCENES = 2
_tracers: dict[
    tuple[str, float, bool], "Tracer"
] = {}  # reloading a scene is slow, and grows memory
_one_trace_at_a_time = threading.Lock()


@dataclass(frozen=True)
class TracedWorld:
    building: Building
    frequency: float  # Hz
    settings: TraceSettings  # `rays` and `max_depth` must be set before tracing
    cross_polar: bool = False  # whether paths have `cross`, for tilted patterns

    TRUTH = "a fresh trace"  # what `channels` gives

    @cached_property
    def key(self) -> str:
        return key_of(
            self.building.digest(), self.frequency, self.settings, *[True] * self.cross_polar
        )

    def with_budget(self, rays: int | None, max_depth: int | None) -> "TracedWorld":
        return replace(self, settings=replace(self.settings, rays=rays, max_depth=max_depth))

    def paths(self, antennas: Points, users: Points, rays: int | None = None) -> Paths:
        settings = replace(self.settings, rays=rays or self.settings.rays)
        with _one_trace_at_a_time:
            found = Paths.join([p for p, _ in self._tracer().trace(antennas, users, settings)])
        return replace(found, cross=found.amplitude) if self.cross_polar and not found else found

    def hits(self, antenna: np.ndarray, users: Points) -> tuple[Paths, Hits, list[Material]]:
        """One antenna's paths with what they meet, and the materials as `Hits` numbers them."""
        levels = np.empty((0, max(self.settings.max_depth or 0, 1), 3))
        none = Hits(
            np.empty(0, int), levels[..., 0].astype(int), levels[..., 0] > 0, levels, levels
        )
        with _one_trace_at_a_time:
            tracer = self._tracer()
            from pipeline.tracing.fields import take_hits  # only now may Sionna load

            found = list(tracer.trace(antenna[None], users, self.settings, take_hits))
        hits = Hits(*map(np.concatenate, zip(none, *(each for _, each in found), strict=True)))
        return Paths.join([paths for paths, _ in found]), hits, tracer.surfaces.materials

    def gains_by_depth(self, antenna: np.ndarray, users: Points) -> Float[np.ndarray, "depth user"]:
        """Row d holds the power gains of the paths with at most d interactions."""
        assert self.settings.max_depth is not None
        gains = np.zeros((self.settings.max_depth + 1, len(users)))
        with _one_trace_at_a_time:
            for paths, depths in self._tracer().trace(antenna[None], users, self.settings):
                np.add.at(gains, (depths, paths.link), paths.power)
        return gains.cumsum(axis=0)

    def clusters(self, antenna: np.ndarray, users: Points, settings: ClusterSettings) -> Statistics:
        """Statistics `[user, slot]` of the links from one antenna position."""
        dense = self.settings.diffraction or self.settings.diffuse
        parts = [
            cluster_paths(self.paths(antenna[None], some), len(some), settings)
            for some in np.array_split(users, 1 + dense * (len(users) // _DENSE_USERS_AT_ONCE))
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def channels(
        self,
        antennas: Points,
        users: Points,
        dictionary: Dictionary,
        draws: int,
        seed: int,
        facing: Facing | None = None,
        turn: Float[np.ndarray, " antenna"] | None = None,
    ) -> Complex[np.ndarray, "draw antenna pattern user"]:
        """A fresh trace, summed coherently, with the users shifted a little in each draw."""
        ends = antennas.tobytes(), users.tobytes()
        if ends not in self._latest:
            self._latest.clear()
            self._latest[ends] = self.paths(antennas, users)
        shape = draws, len(antennas), len(users)
        paths = blocked_paths(self._latest[ends], facing).turned(turn, len(users))
        return coherent_channels(paths, shape, dictionary, self.frequency, seed)

    @cached_property
    def _latest(self) -> dict[tuple[bytes, bytes], Paths]:
        """The last trace that was judged: rivals at the same positions share it."""
        return {}

    def _tracer(self) -> "Tracer":
        key = self.building.digest(), self.frequency, self.cross_polar
        if key not in _tracers:
            require_backend()
            from pipeline.tracing.solver import Tracer, use_one_thread

            if in_worker():  # dask does not limit Dr.Jit's threads
                use_one_thread()
            if len(_tracers) == _KEPT_SCENES:
                del _tracers[next(iter(_tracers))]
            if self.building.problems:
                raise SceneError("\n".join(self.building.problems))
            _tracers[key] = Tracer(self.building.traceable, self.frequency, self.cross_polar)
        return _tracers[key]

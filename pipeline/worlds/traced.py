"""A building as a world: its clusters for the map, and its true channels for judging."""

import tempfile
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Complex

from pipeline.antennas import Dictionary
from pipeline.channel import Paths, Points, Statistics, cluster_paths, coherent_channels
from pipeline.io import key_of
from pipeline.io.workers import in_worker
from pipeline.settings.stages import ClusterSettings, TraceSettings
from pipeline.tracing import require_backend
from scenes import Building

if TYPE_CHECKING:
    from pipeline.tracing.solver import Tracer

_DENSE_USERS_AT_ONCE = 128  # diffraction and scattering give thousands of paths a link
_KEPT_SCENES = 2
_tracers: dict[str, "Tracer"] = {}  # reloading a scene is slow, and grows memory
_one_trace_at_a_time = threading.Lock()


@dataclass(frozen=True)
class TracedWorld:
    building: Building
    frequency: float  # Hz
    settings: TraceSettings  # `rays` must be set before tracing

    TRUTH = "a fresh trace"  # what `channels` gives

    @cached_property
    def key(self) -> str:
        return key_of(self.building.digest(), self.frequency, self.settings)

    def with_rays(self, rays: int | None) -> "TracedWorld":
        return replace(self, settings=replace(self.settings, rays=rays))

    def paths(self, antennas: Points, users: Points, rays: int | None = None) -> Paths:
        rays = rays or self.settings.rays
        assert rays is not None, "the ray budget comes from the map or from `find_budget`"
        with _one_trace_at_a_time:
            return self._tracer().paths(antennas, users, rays)

    def clusters(self, antenna: np.ndarray, users: Points, settings: ClusterSettings) -> Statistics:
        """Statistics `[user, slot]` of the links from one antenna position."""
        dense = self.settings.diffraction or self.settings.diffuse
        parts = [
            cluster_paths(self.paths(antenna[None], some), len(some), settings)
            for some in np.array_split(users, 1 + dense * (len(users) // _DENSE_USERS_AT_ONCE))
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def channels(
        self, antennas: Points, users: Points, dictionary: Dictionary, draws: int, seed: int
    ) -> Complex[np.ndarray, "draw antenna pattern user"]:
        """A fresh trace, summed coherently, with the users shifted a little in each draw."""
        ends = antennas.tobytes(), users.tobytes()
        if ends not in self._latest:
            self._latest.clear()
            self._latest[ends] = self.paths(antennas, users)
        shape = draws, len(antennas), len(users)
        return coherent_channels(self._latest[ends], shape, dictionary, self.frequency, seed)

    @cached_property
    def _latest(self) -> dict[tuple[bytes, bytes], Paths]:
        """The last trace that was judged: rivals at the same positions share it."""
        return {}

    @cached_property
    def _scene_key(self) -> str:
        return key_of(self.building.digest(), self.frequency, vars(self.settings) | {"rays": None})

    def _tracer(self) -> "Tracer":
        if self._scene_key not in _tracers:
            require_backend()
            from pipeline.tracing.solver import Tracer, use_one_thread

            if in_worker():  # dask does not limit Dr.Jit's threads
                use_one_thread()
            if len(_tracers) == _KEPT_SCENES:
                del _tracers[next(iter(_tracers))]
            with tempfile.TemporaryDirectory() as folder:  # a worker needs no shared disk
                scene_xml = self.building.export(Path(folder))
                _tracers[self._scene_key] = Tracer(scene_xml, self.frequency, self.settings)
        return _tracers[self._scene_key]

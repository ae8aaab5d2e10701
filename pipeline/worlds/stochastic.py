"""The paper's model of drawn clusters as a world, with no tracing.

The paper draws both legs of a path from [2, 4] m, whatever the positions. Two such legs cannot
span its area, and placement would mean nothing. So here a user's cluster cores lie at such a
distance from the user, and the antenna's leg follows from geometry.
"""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Complex, Float
from scipy.special import ndtr

from pipeline.antennas import Dictionary
from pipeline.channel import (
    Facing,
    Paths,
    Points,
    Statistics,
    blocked_paths,
    summarise,
    table_index,
    unit_vectors,
)
from pipeline.io import InputError, key_of
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.settings.scene import ScattererSettings
from pipeline.settings.stages import ClusterSettings
from scenes import Area, Rail

RAIL = Rail((0.0, 0.0, 3.0), (8.0, 0.0, 3.0))
AREA = Area((0.0, 8.0), (0.0, 15.0))

_CORRELATION = 6.0  # m over which a walking user's clusters change
_WAVES = 32
_NEAREST = 0.5  # m; the 1/(r·r) law has no meaning closer to a scatterer


@dataclass(frozen=True)
class StochasticWorld:
    settings: ScattererSettings
    frequency: float  # Hz

    TRUTH = "fresh draws of the model"

    @property
    def key(self) -> str:
        return key_of(self.settings, self.frequency)

    def cores(self, users: Points) -> Float[np.ndarray, "user cluster 3"]:
        """Each user's cluster cores: a smooth random function of where the user stands."""
        count, (near, far) = self.settings.clusters, self.settings.distance
        rng = np.random.default_rng(self.settings.seed)
        waves = rng.normal(size=(2, count, _WAVES, 2)) / _CORRELATION
        phases = waves @ users[:, :2].T + rng.uniform(0, 2 * np.pi, (2, count, _WAVES, 1))
        radial, turn = np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=2).mT  # standard normal
        azimuth = rng.uniform(0, 2 * np.pi, count) + turn
        offset = unit_vectors(azimuth, np.full_like(azimuth, np.pi / 2))
        return users[:, None] + (near + (far - near) * ndtr(radial))[..., None] * offset

    def clusters(self, antenna: np.ndarray, users: Points, settings: ClusterSettings) -> Statistics:
        """The model's own means and spreads `[user, slot]`, by a six-point Gaussian quadrature."""
        nodes = np.sqrt(3) * self.settings.spread * np.vstack([np.eye(3), -np.eye(3)])
        paths = self._paths(antenna[None], users, self.cores(users)[:, :, None] + nodes)
        slot = np.arange(len(paths)) // len(nodes) % self.settings.clusters
        if self.settings.clusters > settings.slots:
            raise InputError(f"Raise cluster.slots to {self.settings.clusters}, one a cluster.")
        statistics = summarise(paths, slot, len(users), settings.slots)
        count = np.where(np.isnan(statistics["power"]), np.nan, self.settings.paths)
        pooled = np.zeros(len(users))
        return statistics | {"path_count": count, "peak_share": 1 / count, "pooled_power": pooled}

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
        """Fresh scatterers around the cores in each draw; all antennas see the same ones."""
        rng, cores = np.random.default_rng(seed), self.cores(users)[:, :, None]
        shape = (len(users), self.settings.clusters, self.settings.paths)
        h = np.empty((draws, len(antennas), len(users), len(dictionary)), complex)
        for draw in h:
            scatterers = cores + rng.normal(0, self.settings.spread, (*shape, 3))
            paths = blocked_paths(self._paths(antennas, users, scatterers), facing)
            paths = paths.turned(turn, len(users))
            turns = np.tile(rng.random(shape).ravel(), len(antennas))  # the phases of α
            turns -= paths.length * self.frequency / SPEED_OF_LIGHT
            fields = dictionary.table[table_index(paths.direction)]
            terms = (paths.amplitude * np.exp(2j * np.pi * turns))[:, None] * fields
            draw[:] = terms.reshape(len(antennas), len(users), -1, len(dictionary)).sum(axis=2)
        return h.swapaxes(2, 3)

    def paths(self, antennas: Points, users: Points, rng: np.random.Generator) -> Paths:
        """One draw of the scatterers, each with a phase of its own."""
        shape = (len(users), self.settings.clusters, self.settings.paths)
        scatterers = self.cores(users)[:, :, None] + rng.normal(
            0, self.settings.spread, (*shape, 3)
        )
        paths, turns = self._paths(antennas, users, scatterers), rng.random(shape).ravel()
        phasors = np.tile(np.exp(2j * np.pi * turns), len(antennas))
        return replace(paths, amplitude=paths.amplitude * phasors)

    def _paths(
        self, antennas: Points, users: Points, scatterers: Float[np.ndarray, "user cluster path 3"]
    ) -> Paths:
        """Single scattering by the bistatic radar equation: the paper's α / (r · r)."""
        first = (scatterers - antennas[:, None, None, None]).reshape(-1, 3)
        second = np.tile((scatterers - users[:, None, None]).reshape(-1, 3), (len(antennas), 1))
        r1, r2 = np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1)
        _, clusters, per_cluster, _ = scatterers.shape
        section = self.settings.cross_section / per_cluster
        alpha = SPEED_OF_LIGHT / self.frequency * np.sqrt(section / (4 * np.pi) ** 3)
        return Paths(
            link=np.arange(len(r1)) // (clusters * per_cluster),
            amplitude=alpha / (np.maximum(r1, _NEAREST) * np.maximum(r2, _NEAREST)) + 0j,
            length=r1 + r2,
            rail_distance=r1,
            direction=first / r1[:, None],
            user_direction=second / r2[:, None],
        )

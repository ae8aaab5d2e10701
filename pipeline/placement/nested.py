"""The paper's rival: conditional gradient on the positions, selecting patterns in every step."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int

from pipeline.channel import draw_planes, mean_rate_planes
from pipeline.maps import Placement, System, UserSets
from pipeline.placement.constraints import Limits
from pipeline.selection import mbps_of_planes

_PROBE = 0.1  # m; finite differences over less would measure the noise of the draws
_SHORTEST_STEP = 0.01  # m


def nested_steps(
    system: System,
    user_sets: UserSets,
    limits: Limits,
    start: Placement,
    seed: int,
    steps: int = 200,
) -> Iterator[Placement]:
    """The placement after each step, until the line search finds no gain."""
    inner = _InnerLoop(system, user_sets, seed)
    placement, (rate, patterns) = start, inner.solve(start)
    stride = limits.length  # the farthest that any antenna moves, carried from step to step
    for _ in range(steps):
        direction = (
            limits.steepest_vertex(placement, inner.gradient(placement, patterns)) - placement
        )
        farthest = np.abs(direction).max()
        stride = min(2 * stride, farthest)
        while stride >= _SHORTEST_STEP:
            trial = limits.project((placement + stride / farthest * direction)[None])[0]
            trial_rate, trial_patterns = inner.solve(trial)
            if trial_rate > rate:
                break
            stride /= 2
        else:
            return
        placement, rate, patterns = trial, trial_rate, trial_patterns
        yield placement


@dataclass(frozen=True)
class _InnerLoop:
    """Problem (P2) on the map. All calls share their random numbers, so differences are real."""

    system: System
    user_sets: UserSets
    seed: int

    def solve(self, placement: Placement) -> tuple[float, Int[np.ndarray, "set antenna"]]:
        system = self.system
        outcomes = [
            system.solve(system.clusters(placement, users), system.snr(), self._rng())
            for users in self.user_sets
        ]
        return float(np.mean([system.value(o) for o in outcomes])), np.array(
            [o.patterns for o in outcomes]
        )

    def gradient(self, placement: Placement, patterns: np.ndarray) -> Placement:
        """Central differences under the chosen patterns, one antenna at a time."""
        ends = self.system.emmap.rail.clip(np.array([placement - _PROBE, placement + _PROBE]))
        rates = np.zeros_like(ends)
        for users, chosen in zip(self.user_sets, patterns, strict=True):
            here, *probes = (self._channels(p, users, chosen) for p in (placement, *ends))
            for side, n in np.ndindex(rates.shape):
                h = here.copy()
                h[:, n] = probes[side][:, n]
                rates[side, n] += self._value(h)
        return (rates[1] - rates[0]) / np.maximum(ends[1] - ends[0], 1e-9)  # a mount has none

    def _channels(
        self, placement: Placement, users: np.ndarray, patterns: np.ndarray
    ) -> np.ndarray:
        system = self.system
        clusters = system.clusters(placement, users)
        draws, scale = system.settings.labels.judge_draws, system.snr() ** 0.5
        return draw_planes(
            system.rays(clusters), draws, self._rng(), scale=scale, patterns=patterns
        )[:, :, 0]

    def _value(self, h: np.ndarray) -> float:
        if not self.system.settings.per_user:
            return mean_rate_planes(h)
        return float(self.system.service.value(mbps_of_planes(h[:, :, None], self.system.service)))

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

"""Ground truth: the rate of a placement on a fresh trace, which never sees the map."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from pipeline.antennas import Dictionary
from pipeline.channel import draw_planes, mean_rate_planes, mmse_rates, sum_rates
from pipeline.maps import Outcome, Placement, System, UserSets, facing_of
from pipeline.selection import mbps_of_planes
from pipeline.settings.seeds import Stream
from pipeline.worlds import Site, rays_for_rates

DRAWS = 256  # in all, over the user sets
_WORLDS = 48  # that a calibration's error is drawn for, over the user sets
_EFFORT = 8  # one placement can afford more draws than a label


class Verdict(NamedTuple):
    """Rates are in bit/s/Hz."""

    placement: Placement
    patterns: Int[np.ndarray, "set antenna"]
    rates: Float[np.ndarray, " set"]
    user_rates: Float[np.ndarray, "set user"]  # under a linear MMSE receiver
    user_mbps: Float[np.ndarray, "set user"]
    map_mbps: Float[np.ndarray, "set user"]  # the same patterns on the map
    map_rates: Float[np.ndarray, " set"]
    doubted_mbps: Float[np.ndarray, "set world user"]  # under a calibration's error; else no worlds

    @property
    def rate(self) -> float:
        return float(self.rates.mean())


@dataclass(frozen=True)
class Judge:
    """Every placement meets the same users, with the same small shifts."""

    site: Site
    system: System
    user_sets: UserSets
    least_draws: int = 16  # for each user set

    @property
    def rays(self) -> int | None:
        return rays_for_rates(self.system.emmap.attrs)

    @property
    def draws(self) -> int:
        """For each user set."""
        return max(self.least_draws, DRAWS // len(self.user_sets))

    def of(self, system: System) -> "Judge":
        """For another dictionary, on the same trace."""
        judge = replace(self, system=system)
        vars(judge)["traced_site"] = self.traced_site
        return judge

    def on_map(self, placement: Placement) -> list[Outcome]:
        """For each user set, the patterns that the map suggests, and their rate on the map."""
        system = self.system
        rng = Stream.PATTERNS.rng(system.settings.seed)
        effort = _EFFORT if system.settings.selector == "fast" else 1
        return [
            system.solve(system.clusters(placement, users), system.snr(), rng, effort)
            for users in self.user_sets
        ]

    def map_rate(self, placement: Placement) -> float:
        return float(np.mean([outcome.rate for outcome in self.on_map(placement)]))

    def map_value(self, placement: Placement) -> float:
        """The objective's."""
        return float(np.mean([self.system.value(outcome) for outcome in self.on_map(placement)]))

    def selected(self, placement: Placement) -> Verdict:
        """Patterns are chosen on the map, as they would be in use, and judged on the trace."""
        patterns = np.array([outcome.patterns for outcome in self.on_map(placement)])
        return self.verdict(placement, self.channels(placement, self.system.dictionary), patterns)

    def with_pattern(self, placement: Placement, pattern: int | None = None) -> Verdict:
        """All antennas use one pattern: the given one, or the best for each user set."""
        h = self.channels(placement, self.system.dictionary)
        best = (
            self.system.values(np.moveaxis(h, 3, 1)).argmax(axis=1) if pattern is None else pattern
        )
        patterns = np.broadcast_to(np.reshape(best, (-1, 1)), (len(h), len(placement)))
        return self.verdict(placement, h, patterns)

    def channels(
        self, placement: Placement, dictionary: Dictionary
    ) -> Complex[np.ndarray, "set draw antenna pattern user"]:
        """True channels, scaled by √(ρ/σ²)."""
        site, (sets, users, columns) = self.traced_site, self.user_sets.shape
        everyone, seed = self.user_sets.reshape(-1, columns), self.system.settings.seed
        ends = site.rail.xyz(placement), site.area.xyz(everyone[:, :2])
        poses = facing_of(everyone), site.rail.turn(placement)
        h = site.world.channels(*ends, dictionary, self.draws, seed, *poses)
        return self.system.snr() ** 0.5 * np.moveaxis(h.reshape(*h.shape[:3], sets, users), 3, 0)

    @cached_property
    def traced_site(self) -> Site:
        return self.site.as_mapped(self.system.emmap.attrs, self.rays)

    def verdict(self, placement: Placement, channels: np.ndarray, patterns: np.ndarray) -> Verdict:
        """From the placement's `channels`, and each set's patterns."""
        system, rng = self.system, Stream.SERVICE.rng(self.system.settings.seed)
        h = np.take_along_axis(channels, patterns[:, None, :, None, None], axis=3)[:, :, :, 0]
        each, on_map, map_rates = mmse_rates(h), [], []
        for users, chosen in zip(self.user_sets, patterns, strict=True):
            rays = system.rays(system.clusters(system.emmap.rail.clip(placement), users))
            planes = draw_planes(rays, DRAWS, rng, scale=system.snr() ** 0.5, patterns=chosen)
            on_map.append(mbps_of_planes(planes, system.service))
            map_rates.append(mean_rate_planes(planes[:, :, 0]))
        mbps = system.service.mbps(each).mean(axis=1)
        return Verdict(
            placement,
            patterns,
            sum_rates(h).mean(axis=1),
            each.mean(axis=1),
            mbps,
            np.array(on_map),
            np.array(map_rates),
            self._doubted(h),
        )

    def _doubted(self, h: Complex[np.ndarray, "set draw antenna user"]) -> np.ndarray:
        """Each link is off by a Gaussian error in dB, of which a user's links share half."""
        (sets, _, antennas, users), error_db = h.shape, self.site.error_db
        if error_db is None:
            return np.empty((sets, 0, users))
        users_key = zlib.crc32(self.user_sets.tobytes())
        rng, worlds = (
            Stream.DOUBT.rng(self.system.settings.seed, users_key),
            max(4, _WORLDS // sets),
        )
        own, shared = (rng.normal(size=(worlds, sets, 1, n, users)) for n in (antennas, 1))
        factors = 10 ** (error_db * (own + shared) / 2**0.5 / 20)
        return np.stack([self.system.service.user_mbps(h * each) for each in factors], axis=1)

"""The radio system on a map: what is needed to give any placement a rate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from pipeline.antennas import Dictionary, make_dictionary, read_dictionary
from pipeline.channel import (
    Clusters,
    Rays,
    Service,
    block_clusters,
    draw_planes,
    mean_rate_planes,
    split_rays,
    sum_rates,
)
from pipeline.io import InputError
from pipeline.maps.lookup import EMMap
from pipeline.selection import CandidatePlanes, Selection, mbps_of_planes, select_planes, serve
from pipeline.settings import Settings
from scenes import Railway

Placement = Float[np.ndarray, " antenna"]  # metres along the rail, ascending
Placements = Float[np.ndarray, "_placement antenna"]
# x and y in metres. With `users.blockage`, a third column says which way each faces, in radians.
Users = Float[np.ndarray, "_user _column"]
# Or a crowd from trajectories, too many to serve at once: each one's places at some moments.
KnownUsers = Users | Float[np.ndarray, "_person _moment 2"]
UserSets = Float[np.ndarray, "set user _column"]


class Outcome(NamedTuple):
    """Rates are on other draws than those that chose the patterns."""

    patterns: Int[np.ndarray, " antenna"]
    rate: float  # the sum, in bit/s/Hz
    gap: float  # bit/s/Hz between the selector's bound and its choice for the sum rate
    user_mbps: Float[np.ndarray, " user"] | None  # if the objective or the caller asks


@dataclass(frozen=True)
class System:
    """The radio system on a map: all that is needed to give a placement a rate.

    Attributes:
        emmap: The `EMMap`.
        dictionary: The patterns, already turned with the rail, or with its first stretch.
        settings: The `Settings`.
    """

    emmap: EMMap
    dictionary: Dictionary
    settings: Settings

    def __post_init__(self) -> None:
        attrs = self.emmap.attrs
        if self.dictionary.tilted and attrs["rays"] and not attrs.get("cross_polar"):
            raise InputError(
                "Tilted patterns need both polarisations, and this map has one. Build it with "
                "dictionary.downtilt_deg set."
            )

    @classmethod
    def configured(cls, emmap: EMMap, settings: Settings) -> "System":
        """The system with the dictionary that the settings name.

        Args:
            emmap: From `build_map` or `open_map`.
            settings: Their scene and frequency must be the map's.
        """
        return cls(emmap, load_dictionary(settings, emmap.rail), settings)

    def snr(self, tx_power_dbm: float | None = None) -> float:
        """The paper's ρ/σ², at the configured power unless another is given."""
        radio = self.settings.radio
        power = radio.tx_power_dbm if tx_power_dbm is None else tx_power_dbm
        return 10 ** ((power - radio.noise_dbm) / 10)

    def rays(self, clusters: Clusters) -> Rays:
        return split_rays(clusters, self.dictionary, self.emmap.wavelength)

    @cached_property
    def service(self) -> Service:
        return Service.of(self.settings)

    def with_objective(self, objective: str) -> "System":
        return replace(self, settings=replace(self.settings, objective=objective))  # type: ignore[arg-type]

    def faced(self, users_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Users or sets of them, each turned at random if their bodies block."""
        if not self.settings.users.blockage:
            return users_xy
        facing = rng.uniform(-np.pi, np.pi, (*users_xy.shape[:-1], 1))
        return np.concatenate([users_xy[..., :2], facing], axis=-1)

    def clusters(self, rail_m: Placement, users: Users) -> Clusters:
        """The map's, as `dictionary` meets them on each stretch, less what users' bodies block."""
        clusters = self.emmap.seen_from(rail_m, users[:, :2])
        if (facing := facing_of(users)) is not None:
            block_clusters(clusters, facing)
        return clusters

    def select(self, w: CandidatePlanes) -> Selection:
        """The patterns for the objective. `rate` and `bound` are those of the sum rate's choice."""
        choice = select_planes(w, solver=self.settings.selector)
        if not self.settings.per_user:
            return choice
        return replace(choice, patterns=serve(w, choice.patterns, self.service))

    def solve(
        self,
        clusters: Clusters,
        snr: float,
        rng: np.random.Generator,
        effort: int = 1,
        *,
        mbps: bool = False,
    ) -> Outcome:
        """Problem (P2): choose patterns, then judge them. `effort` multiplies both draw counts."""
        rays, labels, scale = self.rays(clusters), self.settings.labels, snr**0.5
        choice = self.select(draw_planes(rays, effort * labels.draws, rng, scale=scale))
        h = draw_planes(
            rays, effort * labels.judge_draws, rng, scale=scale, patterns=choice.patterns
        )
        each = mbps_of_planes(h, self.service) if mbps or self.settings.per_user else None
        return Outcome(
            choice.patterns, mean_rate_planes(h[:, :, 0]), choice.bound - choice.rate, each
        )

    def value(self, outcome: Outcome) -> float:
        """The objective's."""
        if not self.settings.per_user or outcome.user_mbps is None:
            return outcome.rate
        return float(self.service.value(outcome.user_mbps))

    def values(
        self, h: Complex[np.ndarray, "*batch draw antenna user"]
    ) -> Float[np.ndarray, "*batch"]:
        """The objective's, over draws of channels that are scaled by √(ρ/σ²)."""
        if not self.settings.per_user:
            return sum_rates(h).mean(axis=-1)
        return self.service.value(self.service.user_mbps(h))


def facing_of(users: Users) -> Float[np.ndarray, " user"] | None:
    return users[:, 2] if users.shape[1] > 2 else None


def load_dictionary(settings: Settings, rail: Railway) -> Dictionary:
    """The configured dictionary, turned with the rail."""
    options = dict(vars(given := settings.dictionary))
    if options.pop("kind") == "files":
        return read_dictionary(frequency=settings.radio.frequency, **options).rotated(rail.heading)
    dictionary = make_dictionary(given.kind, given.patterns)
    return dictionary.with_downtilt(math.radians(given.downtilt_deg)).rotated(rail.heading)

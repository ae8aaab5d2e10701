"""The radio system on a map: what is needed to give any placement a rate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from pipeline.antennas import Dictionary, make_dictionary, read_dictionary
from pipeline.channel import Clusters, Rays, draw_planes, mean_rate_planes, split_rays
from pipeline.maps.lookup import EMMap
from pipeline.selection import select_planes
from pipeline.settings import Settings
from scenes import Rail

Placement = Float[np.ndarray, " antenna"]  # metres along the rail, ascending
Placements = Float[np.ndarray, "_placement antenna"]
Users = Float[np.ndarray, "_user 2"]  # metres
UserSets = Float[np.ndarray, "set user 2"]


class Outcome(NamedTuple):
    patterns: Int[np.ndarray, " antenna"]
    rate: float  # bit/s/Hz, on other draws than those that chose the patterns
    gap: float  # bit/s/Hz between the selector's bound and its choice


@dataclass(frozen=True)
class System:
    """The radio system on a map: all that is needed to give a placement a rate.

    Attributes:
        emmap: The `EMMap`.
        dictionary: The patterns, already turned with the rail.
        settings: The `Settings`.
    """

    emmap: EMMap
    dictionary: Dictionary
    settings: Settings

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

    def solve(
        self, clusters: Clusters, snr: float, rng: np.random.Generator, effort: int = 1
    ) -> Outcome:
        """Problem (P2): choose patterns, then judge them. `effort` multiplies both draw counts."""
        rays, labels, scale = self.rays(clusters), self.settings.labels, snr**0.5
        w = draw_planes(rays, effort * labels.draws, rng, scale=scale)
        choice = select_planes(w, solver=self.settings.selector)
        h = draw_planes(
            rays, effort * labels.judge_draws, rng, scale=scale, patterns=choice.patterns
        )
        return Outcome(choice.patterns, mean_rate_planes(h[:, :, 0]), choice.bound - choice.rate)


def load_dictionary(settings: Settings, rail: Rail) -> Dictionary:
    """The configured dictionary, turned with the rail."""
    options = dict(vars(settings.dictionary))
    if options.pop("kind") == "files":
        dictionary = read_dictionary(frequency=settings.radio.frequency, **options)
    else:
        dictionary = make_dictionary(settings.dictionary.kind, settings.dictionary.patterns)
    return dictionary.rotated(rail.heading)

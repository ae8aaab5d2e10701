"""The places on the rails among which every kind of hardware chooses."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from pipeline.dimensioning.search import Rows
from pipeline.io import InputError
from pipeline.settings import Settings
from scenes import Rail, Railway

_USUAL_STEP, _MOST = 0.25, 160  # m; places, unless there are more stretches


@dataclass(frozen=True)
class Places:
    rail: Railway
    rail_m: Float[np.ndarray, " row"]
    clash: Bool[np.ndarray, "row row"]  # too close for two antennas

    @classmethod
    def on(cls, rail: Railway, settings: Settings) -> "Places":
        spacing, most = settings.array.min_spacing, settings.dimension.max_antennas
        step = max(spacing, min(_USUAL_STEP, rail.length / (2 * most)), rail.length / _MOST)
        rail_m = rail.sampled(step)
        for low, high in settings.place.keep_out:
            rail_m = rail_m[(rail_m <= low) | (rail_m >= high)]
        if not len(rail_m):
            raise InputError(
                "place.keep_out leaves no place for an antenna. Free some of the rail."
            )
        xyz = rail.xyz(rail_m)
        return cls(rail, rail_m, np.linalg.norm(xyz[:, None] - xyz, axis=-1) < spacing - 1e-9)

    @property
    def packed(self) -> Rows:
        """As many as fit."""
        return self._nearest(np.zeros(len(self.rail_m)))

    def even(self, count: int) -> list[Rows]:
        """Each antenna amid its share of the rails; and on a single one, from end to end too."""
        shares = [(np.arange(count) + 0.5) / count]
        shares += [np.linspace(0, 1, count)] * (isinstance(self.rail, Rail) and count > 1)
        return [self.at_shares(each) for each in shares]

    def at_shares(self, shares: Float[np.ndarray, " antenna"]) -> Rows:
        mount = self.rail.length / len(shares) or 1.0
        rows = self._nearest(self.rail.at_share(shares, mount))
        return rows if len(rows) == len(shares) else self.packed[: len(shares)]

    def _nearest(self, wanted: Float[np.ndarray, " antenna"]) -> np.ndarray:
        free, rows = np.ones(len(self.rail_m), bool), []
        for position in wanted:
            if free.any():
                rows.append(np.where(free, np.abs(self.rail_m - position), np.inf).argmin())
                free &= ~self.clash[rows[-1]]
        return np.sort(rows)

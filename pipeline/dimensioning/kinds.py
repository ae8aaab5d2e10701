"""The four kinds of hardware: where each puts so many antennas, and what users then get."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from pipeline.channel import draw_planes
from pipeline.dimensioning.places import Places
from pipeline.dimensioning.search import Choice, Rows, Snr, best_choice
from pipeline.maps import System, UserSets
from pipeline.placement import link_features, worth_table
from pipeline.selection import mbps_of_planes
from pipeline.settings.seeds import Stream
from pipeline.settings.stages import DictionarySettings
from pipeline.users import onto_map

KINDS = ("spread_omni", "fixed_beams", "couplers", "sliding")

_DRAWS = 128
_RESTARTED = 12  # antennas, over a search's random starts: few need more of them, and cost less


class Arrangement(NamedTuple):
    """For each set of users. The Mbit/s are on the map."""

    rows: Int[np.ndarray, "set antenna"]
    patterns: Int[np.ndarray, "set antenna"]
    mbps: Float[np.ndarray, "set user"]


@dataclass(frozen=True)
class Hardware:
    """One kind. What it chooses once, it chooses for the `planning` sets."""

    kind: str
    system: System
    places: Places
    planning: UserSets
    _tables: dict[bytes, list[Snr]]  # by user sets, since every count needs them

    @classmethod
    def of(cls, kind: str, system: System, places: Places, planning: UserSets) -> "Hardware":
        settings = replace(system.settings, objective="coverage", selector="fast")
        settings = replace(settings, labels=replace(settings.labels, judge_draws=_DRAWS))
        system = replace(system, settings=settings)
        if kind == "spread_omni":
            plain = replace(settings, dictionary=DictionarySettings("omni"))
            system = System.configured(system.emmap, plain)
        return cls(kind, system, places, planning, {})

    def arranged(self, count: int, sets: UserSets) -> Arrangement:
        if self.kind == "spread_omni":
            rows = max(self.places.even(count), key=self._even_value)
            return self._served([rows] * len(sets), sets, np.zeros(count, int))
        if self.kind == "sliding":
            each = [self._search(count, snr).rows for snr in self._as_reported(sets)]
            return self._served(each, sets)
        key = self.planning.tobytes()
        if key not in self._tables:
            self._tables[key] = [self._snr(self.planning)]
        _, rows, patterns = self._search(count, *self._tables[key])
        return self._served([rows] * len(sets), sets, patterns[0] if self._fixed else None)

    @property
    def _fixed(self) -> bool:
        return self.kind == "fixed_beams"

    def _search(self, count: int, snr: Snr) -> Choice:
        rng, places = Stream.SEARCH.rng(self.system.settings.seed, count), self.places
        restarts = rng.random((max(_RESTARTED // count, int(count < 2 * _RESTARTED)), count))
        starts = [places.even(count)[0], *map(places.at_shares, restarts)]
        return best_choice(snr, places.clash, worth_table(self.system.service), starts, self._fixed)

    def _even_value(self, rows: Rows) -> float:
        found = self._served([rows] * len(self.planning), self.planning, 0 * rows)
        return float(self.system.service.value(found.mbps).mean())

    def _as_reported(self, sets: UserSets) -> list[Snr]:
        """For each set, three guesses around the reported places. Nobody reports a facing."""
        if (key := b"reported" + sets.tobytes()) not in self._tables:
            system, error = self.system, self.system.settings.track.position_error
            rng, self._tables[key] = Stream.DIMENSION.rng(system.settings.seed), []
            for users in sets:
                report, doubt = rng.normal(0, error, (2, len(users), 2))
                sides = (0, 1, -1) if error or system.settings.users.blockage else (0,)
                guesses = [onto_map(system.emmap, users[:, :2] + report + s * doubt) for s in sides]
                self._tables[key].append(self._snr(system.faced(np.array(guesses), rng)))
        return self._tables[key]

    def _snr(self, sets: UserSets) -> Snr:
        system, rail_m = self.system, self.places.rail_m
        snr = np.array([link_features(system, rail_m, users, system.snr()).snr for users in sets])
        return np.ascontiguousarray(np.moveaxis(snr, 3, 1))

    def _served(
        self, rows: list[Rows], sets: UserSets, patterns: np.ndarray | None = None
    ) -> Arrangement:
        """Patterns that are not given are selected for the users' true places, as pilots would."""
        system, found = self.system, []
        rng, snr = Stream.PATTERNS.rng(system.settings.seed), system.snr()
        for own, users in zip(rows, sets, strict=True):
            clusters = system.clusters(self.places.rail_m[own], users)
            if patterns is None:
                outcome = system.solve(clusters, snr, rng)
                found.append((own, outcome.patterns, outcome.user_mbps))
            else:
                h = draw_planes(
                    system.rays(clusters), _DRAWS, rng, scale=snr**0.5, patterns=patterns
                )
                found.append((own, patterns, mbps_of_planes(h, system.service)))
        return Arrangement(*map(np.array, zip(*found, strict=True)))

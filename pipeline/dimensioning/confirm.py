"""Judge arrangements on a fresh trace. Each place on the rails is traced once, for all of them."""

from dataclasses import replace

import numpy as np
from jaxtyping import Complex64

from pipeline.antennas import Dictionary, make_dictionary
from pipeline.dimensioning.kinds import Arrangement, Hardware
from pipeline.io import progress
from pipeline.io.workers import Workers
from pipeline.maps import System, UserSets
from pipeline.planning import Judge, Verdict
from pipeline.worlds import Site

_DRAWS = 32  # a set; with fewer, noise would move users across the target


class Proof:
    def __init__(self, site: Site, system: System, sets: UserSets, workers: Workers) -> None:
        own, dipole = system.dictionary, make_dictionary("omni")
        self._both = Dictionary("both", own.shapes + dipole.shapes, own.headings + dipole.headings)
        self._judge, self._workers = Judge(site, system, sets, _DRAWS), workers
        self._channels: dict[float, np.ndarray] = {}

    def judge(self, hardware: Hardware) -> Judge:
        return self._judge.of(hardware.system)

    def verdict(self, hardware: Hardware, arrangement: Arrangement) -> Verdict:
        """Its placement is that of the first set."""
        placements, judge = hardware.places.rail_m[arrangement.rows], self.judge(hardware)
        self._trace(sorted(set(placements.flat) - self._channels.keys()))
        own = slice(-1, None) if hardware.kind == "spread_omni" else slice(-1)
        verdicts = []
        for i, placement in enumerate(placements):
            h = np.concatenate([self._channels[at][[i], :, :, own] for at in placement], axis=2)
            one = replace(judge, user_sets=judge.user_sets[[i]])
            verdicts.append(one.verdict(placement, h, arrangement.patterns[[i]])[1:])
        return Verdict(placements[0], *map(np.concatenate, zip(*verdicts, strict=True)))

    def _trace(self, positions: list[float]) -> None:
        if not positions:
            return
        found = self._workers.map(_channels_at, (self._judge, self._both), positions)
        with progress("trace", len(positions), "places") as bar:
            for position, h in zip(positions, found, strict=True):
                self._channels[position] = h
                bar.update()


def _channels_at(
    job: tuple[Judge, Dictionary], position: float
) -> Complex64[np.ndarray, "set draw 1 pattern user"]:
    judge, dictionary = job
    return judge.channels(np.array([position]), dictionary).astype(np.complex64)

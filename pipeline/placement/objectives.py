"""What a search climbs: the mean rate over some user sets, as a function of the placement."""

from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
from jaxtyping import Float

from pipeline.maps import Placements, System, UserSets
from pipeline.placement.core_channels import CoreChannels
from pipeline.placement.formula import formula_rates
from pipeline.placement.rail_table import RailTable
from pipeline.siblings import train

Rates = Float[np.ndarray, " placement"]  # bit/s/Hz


class Objective(Protocol):
    def rates(self, placements: Placements) -> Rates: ...

    def gradients(self, placements: Placements) -> tuple[Rates, Placements]:
        """The rates, and their derivatives by each position, per metre."""


@dataclass(frozen=True)
class FormulaObjective:
    """The large-system formula, with no learning."""

    table: RailTable

    def rates(self, placements: Placements) -> Rates:
        return formula_rates(self.table.links.snr, *self.table.rows(placements))[0].mean(axis=0)

    def gradients(self, placements: Placements) -> tuple[Rates, Placements]:
        rates, patterns, by_snr = formula_rates(self.table.links.snr, *self.table.rows(placements))
        snr_by_position = self.table.inputs(placements, patterns)[1][..., 0, :]
        return rates.mean(axis=0), np.sum(by_snr * snr_by_position, axis=-1).mean(axis=0)


@dataclass(frozen=True)
class SurrogateObjective:
    """The paper's F: the surrogate, through the map look-up."""

    table: RailTable
    surrogate: "train.Surrogate"

    def rates(self, placements: Placements) -> Rates:
        inputs, _ = self._inputs(placements)
        rates = self.surrogate.predict(inputs.reshape(-1, *inputs.shape[2:]))
        return rates.reshape(inputs.shape[:2]).mean(axis=0, dtype=float)

    def gradients(self, placements: Placements) -> tuple[Rates, Placements]:
        inputs, by_position = self._inputs(placements)
        rates, by_input = self.surrogate.gradient(inputs.reshape(-1, *inputs.shape[2:]))
        gradients = np.sum(by_input.reshape(inputs.shape) * by_position, axis=(-2, -1), dtype=float)
        return rates.reshape(inputs.shape[:2]).mean(axis=0, dtype=float), gradients.mean(axis=0)

    def _inputs(self, placements: Placements) -> tuple[np.ndarray, ...]:
        patterns = formula_rates(self.table.links.snr, *self.table.rows(placements))[1]
        return self.table.inputs(placements, patterns)


@dataclass(frozen=True)
class PaperObjective:
    """The paper's network on the core channel, whose phases turn once a wavelength."""

    system: System
    user_sets: UserSets
    surrogate: "train.Surrogate"

    def rates(self, placements: Placements) -> Rates:
        rates = self.surrogate.predict(self._channels(placements))
        return rates.reshape(len(placements), -1).mean(axis=1, dtype=float)

    def gradients(self, placements: Placements) -> tuple[Rates, Placements]:
        # An antenna moves only its own inputs, so one small shift of all gives every derivative.
        small = self.system.emmap.wavelength / 100
        step = np.where(placements + small > self.system.emmap.rail.length, -small, small)
        rows = np.arange(len(placements) * len(self.user_sets))
        inputs, shifted = (self._channels(p)[rows] for p in (placements, placements + step))
        rates, by_input = self.surrogate.gradient(inputs)
        change = (by_input * (shifted - inputs)).reshape(
            len(placements), len(self.user_sets), step.shape[1], -1
        )
        return rates.reshape(len(placements), -1).mean(axis=1), change.sum(axis=-1).mean(
            axis=1
        ) / step

    def _channels(self, placements: Placements) -> CoreChannels:
        return CoreChannels.look_up(self.system, list(product(placements, self.user_sets)))

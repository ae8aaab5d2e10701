"""What a search climbs: the objective's mean over some user sets, by placement."""

from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
from jaxtyping import Float

from pipeline.channel import Service
from pipeline.maps import Placements, System, UserSets
from pipeline.placement.core_channels import CoreChannels
from pipeline.placement.formula import formula_rates
from pipeline.placement.rail_table import RailTable
from pipeline.placement.service_formula import formula_mbps, service_patterns
from pipeline.siblings import train

Rates = Float[np.ndarray, " placement"]  # bit/s/Hz, or as `Service.value`
_NUDGE = 0.02  # m, for finite differences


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
        rail = self.system.emmap.rail
        step = np.where(rail.holds(placements + small), small, -small)
        rows = np.arange(len(placements) * len(self.user_sets))
        inputs, shifted = (
            self._channels(p)[rows] for p in (placements, rail.clip(placements + step))
        )
        rates, by_input = self.surrogate.gradient(inputs)
        change = (by_input * (shifted - inputs)).reshape(
            len(placements), len(self.user_sets), step.shape[1], -1
        )
        return rates.reshape(len(placements), -1).mean(axis=1), change.sum(axis=-1).mean(
            axis=1
        ) / step

    def _channels(self, placements: Placements) -> CoreChannels:
        return CoreChannels.look_up(self.system, list(product(placements, self.user_sets)))


@dataclass(frozen=True)
class ServiceObjective:
    """Throughput or coverage, from each user's Mbit/s by a surrogate, or else by the formula."""

    table: RailTable
    service: Service
    surrogate: "train.Surrogate | None" = None

    def user_mbps(self, placements: Placements) -> Float[np.ndarray, "set placement user"]:
        return self._mbps(self._inputs(placements)[0])

    def rates(self, placements: Placements) -> Rates:
        return self.service.value(self.user_mbps(placements)).mean(axis=0)

    def gradients(self, placements: Placements) -> tuple[Rates, Placements]:
        inputs, by_position = self._inputs(placements)
        nudges = _NUDGE * np.eye(1 + placements.shape[1], placements.shape[1], -1, np.float32)
        nudged = inputs[:, :, None] + nudges[..., None, None] * by_position[:, :, None]
        nudged[..., 0, :] = np.abs(nudged[..., 0, :])  # an SNR that falls steeply
        values = self.service.value(self._mbps(nudged)).mean(axis=0)
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _NUDGE

    def _inputs(self, placements: Placements) -> tuple[np.ndarray, ...]:
        where = self.table.links.snr, *self.table.rows(placements)
        patterns = service_patterns(*where, formula_rates(*where)[1], self.service)
        return self.table.inputs(placements, patterns)

    def _mbps(self, inputs: np.ndarray) -> np.ndarray:
        flat = inputs.reshape(-1, *inputs.shape[-3:])
        mbps = self.surrogate.predict(flat) if self.surrogate else formula_mbps(flat, self.service)
        return mbps.reshape(*inputs.shape[:-3], -1)


def objective_on(
    table: RailTable, system: System, surrogate: "train.Surrogate | None" = None
) -> Objective:
    """The system's objective, by a pooled surrogate or else by the formula."""
    if system.settings.per_user:
        return ServiceObjective(table, system.service, surrogate)
    return SurrogateObjective(table, surrogate) if surrogate else FormulaObjective(table)

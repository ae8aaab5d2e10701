"""Problem (P4): projected gradient ascent from many starts, with moves along the whole rail.

Shadows give the rate many local optima, which ascent alone cannot leave. So antennas are also
lifted out and put back elsewhere: the formula proposes such moves, and the objective decides.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.channel import Service
from pipeline.maps import Placement, Placements
from pipeline.placement.constraints import Limits
from pipeline.placement.formula import formula_rates, relocate
from pipeline.placement.objectives import Objective, Rates, ServiceObjective
from pipeline.placement.rail_table import RailTable
from pipeline.placement.service_formula import need_table

_PROPOSALS = 12  # for each start, in each round
_NOISE = 0.15  # nats; the most by which a proposal's view of the rail is blurred
_FIRST_STEP = 0.1  # m


class Population(NamedTuple):
    placements: Placements
    rates: Rates

    @property
    def best(self) -> Placement:
        return self.placements[self.rates.argmax()]

    def improved_by(self, other: "Population") -> "Population":
        better = other.rates > self.rates
        placements = np.where(better[:, None], other.placements, self.placements)
        return Population(placements, np.maximum(other.rates, self.rates))


def search(
    objective: Objective,
    table: RailTable,
    limits: Limits,
    starts: Placements,
    rng: np.random.Generator,
    rounds: int,
) -> Population:
    """The end of `search_steps`."""
    *_, last = search_steps(objective, table, limits, starts, rng, rounds)
    return last


def search_steps(
    objective: Objective,
    table: RailTable,
    limits: Limits,
    starts: Placements,
    rng: np.random.Generator,
    rounds: int,
) -> Iterator[Population]:
    """The population after each round. No start's rate ever falls."""
    service = objective.service if isinstance(objective, ServiceObjective) else None
    population = Population(starts, np.full(len(starts), -np.inf))
    for done in range(rounds):
        proposals = propose(table, limits, population.placements, rng, done == 0, service)
        if done == 0:  # the starts share the first call, whose overhead is most of its time
            proposals = np.concatenate([starts[:, None], proposals], axis=1)
        rates = objective.rates(proposals.reshape(-1, limits.antennas)).reshape(len(starts), -1)
        best = np.arange(len(starts)), rates.argmax(axis=1)
        population = population.improved_by(Population(proposals[best], rates[best]))
        if done == rounds // 2:
            population = ascend(objective, limits, population.placements, steps=rounds // 4)
        yield population
    yield ascend(objective, limits, population.placements, steps=rounds)


def ascend(objective: Objective, limits: Limits, starts: Placements, steps: int) -> Population:
    """Projected gradient ascent in one batch. A step that fails is undone and shortened."""
    rates, gradients = objective.gradients(starts)
    population, length = Population(starts, rates), np.full((len(starts), 1), _FIRST_STEP)
    for _ in range(steps):
        steepest = np.abs(gradients).max(axis=1, keepdims=True) + 1e-12
        trial = limits.project(population.placements + length * gradients / steepest)
        rates, trial_gradients = objective.gradients(trial)
        better = (rates > population.rates)[:, None]
        population = population.improved_by(Population(trial, rates))
        gradients = np.where(better, trial_gradients, gradients)
        length *= np.where(better, 1.5, 0.4)
    return population


def first_placements(limits: Limits, count: int, rng: np.random.Generator) -> Placements:
    """Where the antennas are now, or else an even spread; then random placements."""
    first = limits.even() if limits.current is None else limits.project(np.array([limits.current]))
    return np.vstack([first, limits.random(count, rng)[1:]])


def propose(
    table: RailTable,
    limits: Limits,
    placements: Placements,
    rng: np.random.Generator,
    everyone: bool,
    service: Service | None = None,
) -> np.ndarray:
    """Placements `[start, proposal, antenna]` in which a few antennas, or all, have moved.

    With a `service`, every other proposal moves them towards the users who need it most.
    """
    snr, rail_m = table.links.snr, table.rail_m
    patterns = formula_rates(snr, *table.rows(placements))[1].repeat(_PROPOSALS, axis=1)
    proposals = placements.repeat(_PROPOSALS, axis=0)
    movers = rng.random(proposals.shape).argsort(axis=1)
    if not everyone:
        movers[np.arange(limits.antennas) >= rng.geometric(0.45, (len(movers), 1))] = -1
    noise = rng.gumbel(size=(len(movers), len(rail_m))) * rng.uniform(0, _NOISE, (len(movers), 1))
    low, high = limits.reach[..., None]
    allowed = limits.open_at(rail_m) & (low <= rail_m) & (rail_m <= high)
    need = np.empty(0) if service is None else need_table(service)
    relocate(snr, rail_m, allowed, limits.spacing, proposals, patterns, movers, noise, need)
    return limits.project(proposals).reshape(len(placements), _PROPOSALS, -1)

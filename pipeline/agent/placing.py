"""One placement problem, and the searches that answer it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pipeline.agent.features import RailTable
from pipeline.agent.limits import Limits
from pipeline.agent.objectives import (
    FormulaObjective,
    Objective,
    PaperObjective,
    SurrogateObjective,
)
from pipeline.agent.scope import require_scope
from pipeline.agent.search import Population, ascend, first_placements, search, search_steps
from pipeline.agent.seeds import Stream
from pipeline.agent.system import Placement, System, UserSets

if TYPE_CHECKING:
    from train.surrogate import Surrogate


@dataclass(frozen=True)
class Problem:
    """Place the antennas for the best mean rate over `user_sets`."""

    system: System
    user_sets: UserSets
    limits: Limits

    @classmethod
    def configured(cls, system: System, user_sets: UserSets) -> "Problem":
        return cls(system, user_sets, Limits.configured(system.emmap.rail.length, system.settings))

    @cached_property
    def table(self) -> RailTable:
        return RailTable.look_up(self.system, self.user_sets, self.system.snr())

    def objective(self, surrogate: "Surrogate") -> Objective:
        """The surrogate's view of this problem. One trained for something else is refused."""
        system = self.system
        require_scope(
            surrogate.card["scope"], system.settings, system.dictionary, self.user_sets.shape[1]
        )
        if surrogate.card["model"]["kind"] == "paper":
            return PaperObjective(system, self.user_sets, surrogate)
        return SurrogateObjective(self.table, surrogate)

    def by_surrogate(self, surrogate: "Surrogate") -> Placement:
        objective = self.objective(surrogate)
        if isinstance(objective, PaperObjective):  # the paper's own algorithm: ascent alone
            place = self.system.settings.place
            starts = first_placements(self.limits, place.starts, self._rng())
            return ascend(objective, self.limits, starts, place.rounds).best
        return self.search(objective, self.table).best

    def steps_by_surrogate(
        self, surrogate: "Surrogate", start: Placement, rng: np.random.Generator
    ) -> Iterator[Placement]:
        """The placement after each round, from one start. The first step looks the map up."""
        objective, rounds = self.objective(surrogate), self.system.settings.place.rounds
        steps = search_steps(objective, self.table, self.limits, start[None], rng, rounds)
        yield from (population.best for population in steps)

    def by_formula(self) -> Placement:
        return self.search(FormulaObjective(self.table), self.table).best

    def search(self, objective: Objective, table: RailTable, effort: float = 1.0) -> Population:
        """Every objective gets the same starts and the same number of rounds."""
        place, rng = self.system.settings.place, self._rng()
        starts = first_placements(self.limits, max(1, round(effort * place.starts)), rng)
        return search(
            objective, table, self.limits, starts, rng, max(1, round(effort * place.rounds))
        )

    def _rng(self) -> np.random.Generator:
        return Stream.SEARCH.rng(self.system.settings.seed)

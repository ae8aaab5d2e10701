"""One placement problem, and the searches that answer it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from pipeline.maps import Placement, Placements, System, UserSets
from pipeline.placement import (
    Limits,
    Objective,
    PaperObjective,
    Population,
    RailTable,
    ascend,
    first_placements,
    limits_on,
    objective_on,
    search,
    search_steps,
)
from pipeline.settings.seeds import Stream
from pipeline.siblings import train
from pipeline.surrogate import require_scope


@dataclass(frozen=True)
class Problem:
    """What a placement method may know: the map, the users and the limits, but not the trace.

    Attributes:
        system: The map, the dictionary and the settings.
        user_sets: `[set, user, 2]`, the users' x and y in metres. Known users are one set.
            With `users.blockage` a third column holds a guess of the way each faces, in radians,
            and known users are several sets that differ in it.
        limits: Where antennas may stand. It has `antennas`, the rail's `length` and the least
            `spacing` in metres, `even()`, and `project(placements)` onto the allowed ones.
    """

    system: System
    user_sets: UserSets
    limits: Limits

    @classmethod
    def configured(cls, system: System, user_sets: UserSets) -> "Problem":
        return cls(system, user_sets, limits_on(system.emmap.rail, system.settings))

    @cached_property
    def table(self) -> RailTable:
        return RailTable.look_up(self.system, self.user_sets, self.system.snr())

    def mean_snr(self, positions_m: ArrayLike) -> Float[np.ndarray, "set antenna pattern user"]:
        """Each link's linear mean SNR under every pattern, as `[set, antenna, pattern, user]`.

        Args:
            positions_m: Metres along the rail.
        """
        row, part = (each[0] for each in self.table.rows(np.array(positions_m, float, ndmin=2)))
        snr, part = self.table.links.snr, part[:, None, None]
        return (1 - part) * snr[:, row] + part * snr[:, row + 1]

    def starts(self, count: int) -> Placements:
        return first_placements(self.limits, count, self._rng())

    def objective(self, surrogate: "train.Surrogate | None") -> Objective:
        """The surrogate's view, or else the formula's. One trained for other work is refused."""
        if surrogate is None:
            return objective_on(self.table, self.system)
        system = self.system
        require_scope(
            surrogate.card["scope"], system.settings, system.dictionary, self.user_sets.shape[1]
        )
        if surrogate.card["model"]["kind"] == "paper":
            return PaperObjective(system, self.user_sets, surrogate)
        return objective_on(self.table, system, surrogate)

    def by_surrogate(self, surrogate: "train.Surrogate") -> Placement:
        objective = self.objective(surrogate)
        if isinstance(objective, PaperObjective):  # the paper's own algorithm: ascent alone
            place = self.system.settings.place
            return ascend(objective, self.limits, self.starts(place.starts), place.rounds).best
        return self.search(objective, self.table).best

    def steps_by_surrogate(
        self, surrogate: "train.Surrogate | None", start: Placement, rng: np.random.Generator
    ) -> Iterator[Placement]:
        """The placement after each round, from one start. The first step looks the map up."""
        objective, rounds = self.objective(surrogate), self.system.settings.place.rounds
        steps = search_steps(objective, self.table, self.limits, start[None], rng, rounds)
        yield from (population.best for population in steps)

    def by_formula(self) -> Placement:
        return self.search(self.objective(None), self.table).best

    def search(self, objective: Objective, table: RailTable, effort: float = 1.0) -> Population:
        """Every objective gets the same starts and the same number of rounds."""
        place, rng = self.system.settings.place, self._rng()
        starts = first_placements(self.limits, max(1, round(effort * place.starts)), rng)
        return search(
            objective, table, self.limits, starts, rng, max(1, round(effort * place.rounds))
        )

    def _rng(self) -> np.random.Generator:
        return Stream.SEARCH.rng(self.system.settings.seed)

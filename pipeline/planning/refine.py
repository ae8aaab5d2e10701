"""A last, short search on true labels, for known users and an objective in Mbit/s.

A user's rate hangs on the selected patterns, which the main search can only guess.
"""

import numpy as np

from pipeline.maps import Placement, Placements
from pipeline.placement import FormulaObjective, Objective, propose
from pipeline.planning.problem import Problem
from pipeline.settings.seeds import Stream
from pipeline.siblings import train

_BRIEF = 0.5  # of a full search
_ROUNDS, _LABELLED = 9, 10
_CONFIRMING = 4  # times a label's draws, since the best of several noisy labels flatters


def by_labels(problem: Problem, surrogate: "train.Surrogate | None") -> Placement:
    """Brief searches for the objective and for the sum rate, then their refinement."""
    objective, table = problem.objective(surrogate), problem.table
    starts = [
        problem.search(each, table, _BRIEF).best for each in (objective, FormulaObjective(table))
    ]
    return _refined(problem, objective, np.array(starts))


def _refined(problem: Problem, objective: Objective, starts: Placements) -> Placement:
    """The formula proposes moves, `objective` picks those worth a label, and the labels decide."""
    system, (users,) = problem.system, problem.user_sets
    rng = Stream.SEARCH.rng(system.settings.seed, 1)

    def value(placement: Placement, effort: int = 1) -> float:
        clusters = system.clusters(placement, users)
        return system.value(system.solve(clusters, system.snr(), rng, effort))

    found = [(value(start, _CONFIRMING), start) for start in starts]
    for turn in range(_ROUNDS):
        found.sort(key=lambda each: -each[0])
        parents = np.array([found[rank][1] for rank in (0, 0, min(1, len(found) - 1))])
        moves = propose(problem.table, problem.limits, parents, rng, turn % 4 == 0, system.service)
        trials = moves.reshape(-1, problem.limits.antennas)
        best = max(trials[np.argsort(-objective.rates(trials))[:_LABELLED]], key=value)
        found.append((value(best, _CONFIRMING), best))
    return max(found, key=lambda each: each[0])[1]

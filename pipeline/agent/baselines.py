"""The rivals of a plan, each judged like it. All but the fixed array keep to its limits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.agent.features import Links, RailTable
from pipeline.agent.judge import Judge, Verdict
from pipeline.agent.nested import nested_steps
from pipeline.agent.objectives import FormulaObjective
from pipeline.agent.placing import Problem
from pipeline.agent.seeds import Stream
from pipeline.radio.dictionary import rotations

_TURNS = 32  # of the rotatable antenna
_SCREENING = 0.2  # share of a full search that tells which fixed pattern is best


def fixed_array(problem: Problem, judge: Judge) -> Verdict:
    """Mid-rail, half a wavelength apart, all with the one best pattern."""
    limits = problem.limits
    offsets = np.arange(limits.antennas) - (limits.antennas - 1) / 2
    return judge.with_pattern(limits.length / 2 + offsets * problem.system.emmap.wavelength / 2)


def even_spread(problem: Problem, judge: Judge) -> Verdict:
    """Equal gaps along the whole rail, patterns selected."""
    return judge.selected(problem.limits.even())


def random(problem: Problem, judge: Judge) -> Verdict:
    """One random placement, patterns selected."""
    rng = Stream.BASELINE.rng(problem.system.settings.seed)
    return judge.selected(problem.limits.random(1, rng)[0])


def translatable(problem: Problem, judge: Judge) -> Verdict:
    """Antennas move, but all keep one pattern: the one that allows the best placement."""
    snr, steadiness, direction = problem.table.links
    tables = [
        RailTable(
            problem.table.rail_m, Links(snr[:, :, [u]].copy(), steadiness[:, :, [u]], direction)
        )
        for u in range(snr.shape[2])
    ]
    rates = [problem.search(FormulaObjective(t), t, _SCREENING).rates.max() for t in tables]
    best = int(np.argmax(rates))
    return judge.with_pattern(
        problem.search(FormulaObjective(tables[best]), tables[best]).best, best
    )


def rotatable(problem: Problem, judge: Judge) -> Verdict:
    """Antennas stay evenly spread, and each turns the dictionary's strongest beam."""
    dictionary = problem.system.dictionary
    beam = dictionary.shapes[np.abs(dictionary.table).max(axis=(0, 1)).argmax()]
    system = replace(problem.system, dictionary=rotations("rotatable", beam, _TURNS))
    return judge.selected(problem.limits.even(), system)


def analytic(problem: Problem, judge: Judge) -> Verdict:
    """Our search on the large-system formula, with no learning."""
    return judge.selected(problem.by_formula())


def nested(problem: Problem, judge: Judge) -> Verdict:
    """The paper's rival, from the even spread."""
    system, start = problem.system, problem.limits.even()
    *_, last = (
        start,
        *nested_steps(system, problem.user_sets, problem.limits, start, system.settings.seed),
    )
    return judge.selected(last)


BASELINES: dict[str, Callable[[Problem, Judge], Verdict]] = {
    baseline.__name__: baseline
    for baseline in (fixed_array, even_spread, random, translatable, rotatable, analytic, nested)
}

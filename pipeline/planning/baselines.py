"""The rivals of a plan, each judged like it. All but the fixed array keep to its limits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.antennas import Dictionary, rotations
from pipeline.placement import (
    Links,
    RailTable,
    half_wave_offsets,
    nested_steps,
    objective_on,
)
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.problem import Problem
from pipeline.settings.seeds import Stream

_TURNS = 32  # of the rotatable antenna
_SCREENING = 0.2  # share of a full search that tells which fixed pattern is best


def fixed_array(problem: Problem, judge: Judge) -> Verdict:
    """Mid-rail, half a wavelength apart, all with the one best pattern."""
    emmap = problem.system.emmap
    offsets = half_wave_offsets(problem.limits.antennas, emmap.wavelength)
    return judge.with_pattern(emmap.rail.middle + offsets)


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
    rates = [
        problem.search(objective_on(t, problem.system), t, _SCREENING).rates.max() for t in tables
    ]
    best = int(np.argmax(rates))
    return judge.with_pattern(
        problem.search(objective_on(tables[best], problem.system), tables[best]).best, best
    )


def rotatable(problem: Problem, judge: Judge) -> Verdict:
    """Antennas stay evenly spread, and each turns the dictionary's strongest beam."""
    system = replace(problem.system, dictionary=turns(problem.system.dictionary))
    return judge.of(system).selected(problem.limits.even())


def analytic(problem: Problem, judge: Judge) -> Verdict:
    """Our search on the large-system formula, with no learning."""
    return judge.selected(problem.by_formula())


def sum_rate(problem: Problem, judge: Judge) -> Verdict:
    """Placed for the paper's objective by the formula, with patterns selected for ours."""
    return judge.selected(
        replace(problem, system=problem.system.with_objective("sum_rate")).by_formula()
    )


def nested(problem: Problem, judge: Judge) -> Verdict:
    """The paper's rival, from the even spread."""
    system, start = problem.system, problem.limits.even()
    *_, last = (
        start,
        *nested_steps(system, problem.user_sets, problem.limits, start, system.settings.seed),
    )
    return judge.selected(last)


def turns(dictionary: Dictionary) -> Dictionary:
    """What a rotatable antenna can do: the strongest beam, in any direction."""
    return rotations("rotatable", dictionary.strongest_beam()[0], _TURNS)


# Those that place antennas without a search.
SIMPLE = ("fixed_array", "even_spread", "random", "rotatable")

Method = Callable[[Problem, Judge], Verdict]

# Judged in this order, the two at the even spread share one trace.
BASELINES: dict[str, Method] = {
    baseline.__name__: baseline
    for baseline in (
        fixed_array,
        even_spread,
        rotatable,
        random,
        translatable,
        analytic,
        sum_rate,
        nested,
    )
}

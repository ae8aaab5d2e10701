"""What a study can compare: a plan's baselines, and the paper's rivals with one fixed beam."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.agent.baselines import BASELINES, Method, fixed_array, translatable, turns
from pipeline.agent.judge import Judge, Verdict
from pipeline.agent.placing import Problem
from pipeline.agent.system import System
from pipeline.radio.dictionary import Dictionary
from scenes import Area, Rail

LEARNED = ("surrogate", "tuned")
RACERS = (*LEARNED, "nested")


def broadside(rail: Rail, area: Area) -> float:
    """The azimuth in radians at right angles to the rail, on the side of the area's centre."""
    x, y = np.mean([area.x, area.y], axis=1) - rail.start[:2]
    right = rail.direction[0] * y - rail.direction[1] * x < 0
    return rail.heading + (-math.pi / 2 if right else math.pi / 2)


def one_pattern(problem: Problem, judge: Judge) -> Verdict:
    """Evenly spread, all with the one best pattern: antennas that neither move nor reshape."""
    return judge.with_pattern(problem.limits.even())


def _broadside_beam(system: System) -> Dictionary:
    shape, peak = system.dictionary.strongest_beam()
    heading = broadside(system.emmap.rail, system.emmap.area) - peak
    return Dictionary("broadside", (shape,), (heading,))


def _with_patterns(method: Method, patterns: Callable[[System], Dictionary]) -> Method:
    def changed(problem: Problem, judge: Judge) -> Verdict:
        system = replace(problem.system, dictionary=patterns(problem.system))
        return method(replace(problem, system=system), replace(judge, system=system))

    return changed


METHODS: dict[str, Method] = BASELINES | {
    "one_pattern": one_pattern,
    "broadside_array": _with_patterns(fixed_array, _broadside_beam),
    "broadside_translatable": _with_patterns(translatable, _broadside_beam),
    "turned_together": _with_patterns(one_pattern, lambda system: turns(system.dictionary)),
}

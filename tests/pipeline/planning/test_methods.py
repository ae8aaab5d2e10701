from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pytest

import emmap


@pytest.fixture
def compare(tiny):
    def plan(methods, baselines=("even_spread", "analytic"), **keys):
        settings = replace(tiny.settings, place={"baselines": baselines}, **keys)
        system = replace(tiny.job.system, settings=settings)
        return emmap.make_plan(tiny.job.site, system, methods=methods)

    return plan


def test_own_methods_meet_the_same_trace_as_the_baselines(compare):
    plan = compare(
        {
            "even again": emmap.placed_by(lambda problem: problem.limits.even()[::-1]),
            "couplers again": emmap.with_dictionary(emmap.make_dictionary()),
        }
    )
    assert plan.baselines["even again"] == plan.baselines["even_spread"]
    assert plan.baselines["couplers again"] == plan.baselines["analytic"]
    assert plan.method == "analytic"


def test_an_own_shape_is_traced(compare):
    @dataclass(frozen=True)
    class Isotropic:
        gain: float
        couplers = ()

        def field(self, azimuth, zenith):
            return np.full(np.broadcast(azimuth, zenith).shape, self.gain**0.5)

    even = emmap.placed_by(lambda problem: problem.limits.even())
    methods = {
        str(gain): emmap.with_dictionary(emmap.rotations("mine", Isotropic(gain), 1), even)
        for gain in (1e4, 4e4)
    }
    rates = compare(methods).baselines
    assert rates["40000.0"] - rates["10000.0"] == pytest.approx(
        3 * 2, abs=0.02
    )  # 2 bits for 3 users


def test_an_own_objective_reaches_what_brute_force_does(compare):
    problems = []

    def weakest(problem, positions):
        problems.append(problem)
        return problem.mean_snr(positions).max(axis=2).sum(axis=1).min()

    plan = compare({"fair": emmap.maximizing(weakest, starts=4)}, array={"antennas": 2})
    problem = problems[0]
    pairs = [p for p in combinations(problem.table.rail_m, 2) if p[1] - p[0] >= 0.1]
    best = max(weakest(problem, pair) for pair in pairs)
    assert weakest(problem, plan.baseline_positions_m["fair"]) >= 0.99 * best


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"mine": emmap.placed_by(lambda _: [1, 2])}, "Give 4 positions"),
        ({"mine": emmap.placed_by(lambda _: [1, 1, 2, 3])}, "0.1 m or more apart"),
        ({"mine": emmap.placed_by(lambda _: [1, 2, 3, np.nan])}, "from 0 to 5.8 m"),
        ({"mine": emmap.maximizing(lambda *_: np.nan)}, "one number"),
        ({"random": emmap.placed_by(lambda _: [1, 2, 3, 4])}, "one of ours"),
    ],
)
def test_a_wrong_method_gets_a_message(compare, methods, message):
    with pytest.raises(emmap.InputError, match=message):
        compare(methods, ())

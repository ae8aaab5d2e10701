import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.io.errors import InputError
from pipeline.selection.convex import solve_convex
from pipeline.selection.selector import select_patterns, select_planes, to_planes

# The references in double precision round too.
SLACK = 1e-11


def problem(seed, shape, level_db):
    """Rayleigh draws whose mean power differs by antenna, pattern and user."""
    rng = np.random.default_rng(seed)
    amplitude = 10 ** (rng.normal(level_db, 5, shape[1:]) / 20)
    return amplitude * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def rates(w, choices):
    h = w[:, np.arange(w.shape[1]), np.asarray(choices)]
    return np.log1p(np.linalg.svd(h, compute_uv=False) ** 2).sum(-1).mean(0) / np.log(2)


def best_rate(w):
    return rates(w, list(itertools.product(range(w.shape[2]), repeat=w.shape[1]))).max()


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(
        st.sampled_from([1, 3, 32, 33]), st.integers(1, 4), st.integers(1, 4), st.integers(1, 9)
    ),
    level_db=st.floats(-10, 50),
    imbalance_db=st.sampled_from([0, 60]),
)
def test_the_choice_is_the_best_and_the_bound_holds(seed, shape, level_db, imbalance_db):
    w = problem(seed, shape, level_db) * 10 ** (-np.linspace(0, imbalance_db, shape[3]) / 20)
    selection, best = select_patterns(w), best_rate(w)
    assert selection.rate == pytest.approx(rates(w, selection.patterns))
    assert selection.rate >= 0.995 * best
    assert selection.bound >= best - SLACK


@pytest.mark.parametrize("level_db", [-10, 20, 50])
@pytest.mark.parametrize("shape", [(4, 6, 4, 3), (3, 2, 4, 4), (4, 1, 5, 3), (4, 5, 3, 1)])
def test_agrees_with_cvxpy(shape, level_db):
    w = problem(1, shape, level_db)
    fast, slow = select_patterns(w), select_patterns(w, solver="cvxpy")
    assert slow.rate == pytest.approx(rates(w, slow.patterns))
    assert fast.rate >= slow.rate - SLACK
    assert 0.9998 * slow.bound <= fast.bound <= 1.0052 * slow.bound
    assert select_patterns(w, tolerance=1e-4).bound == pytest.approx(slow.bound, rel=5e-4)


@pytest.mark.parametrize("level_db", [-60, 0, 30, 50, 70])
@pytest.mark.parametrize("rank", [1, 3, 10])
def test_the_bound_is_tight_and_safe_when_there_is_nothing_to_choose(rank, level_db):
    """With equal patterns the relaxed optimum is known, and only rounding is left."""
    for seed in range(10):
        h = problem(seed, (32, 16, 1, rank), level_db) @ problem(seed, (1, rank, 10), -5)[0]
        optimum = rates(h, [0] * 16)
        assert optimum - SLACK <= select_patterns(h.repeat(2, axis=2)).bound <= 1.005 * optimum


@pytest.mark.parametrize("shape", [(32, 16, 14, 10), (40, 17, 5, 20)])
@pytest.mark.parametrize("level_db", [-10, 50])
def test_no_single_exchange_pays_in_a_large_array(shape, level_db):
    w = problem(2, shape, level_db)
    selection = select_patterns(w)
    neighbours = np.tile(selection.patterns, (*shape[1:3], 1))
    for antenna in range(shape[1]):
        neighbours[antenna, :, antenna] = range(shape[2])
    assert rates(w, neighbours).max() <= selection.rate + 1e-4 < selection.bound


def test_restarts_escape_a_local_optimum():
    problems = [problem(seed, (1, 3, 6, 3), 20) for seed in range(40)]
    best = np.array([best_rate(w) for w in problems])
    assert min([select_patterns(w, restarts=0).rate for w in problems] / best) < 0.995
    assert [select_patterns(w).rate for w in problems] == pytest.approx(best)


def test_a_user_or_an_antenna_without_a_path_changes_nothing():
    w = problem(3, (8, 4, 4, 3), 50)
    padded = select_patterns(np.pad(w, [(0, 0), (0, 1), (0, 0), (1, 0)]))
    assert padded.rate == pytest.approx(best_rate(w))
    assert padded.bound == pytest.approx(select_patterns(w).bound, rel=0.005)


@pytest.mark.parametrize("solver", ["fast", "cvxpy"])
def test_silence_has_no_rate(solver):
    selection = select_patterns(np.zeros((2, 3, 4, 2)), solver=solver)
    assert selection.rate == 0
    assert selection.bound == pytest.approx(0, abs=1e-3 if solver == "cvxpy" else 1e-9)


def test_a_faint_channel_still_gets_its_strongest_patterns():
    w = problem(4, (8, 5, 6, 3), -90)
    strongest = (np.abs(w) ** 2).sum(axis=(0, 3)).argmax(axis=1)
    assert select_patterns(w).patterns.tolist() == strongest.tolist()


@pytest.mark.parametrize(("solver", "draws"), [("fast", 32), ("fast", 70), ("cvxpy", 2)])
def test_planes_give_the_same_answer(solver, draws):
    w = problem(5, (draws, 6, 4, 3), 30).astype(np.complex64)
    planes = to_planes(w)
    direct, checked = select_planes(planes, solver=solver), select_patterns(w, solver=solver)
    assert direct.patterns.tolist() == checked.patterns.tolist()
    assert (direct.rate, direct.bound) == pytest.approx((checked.rate, checked.bound), abs=1e-4)
    assert np.array_equal(planes, to_planes(w))


@pytest.mark.parametrize(
    ("w", "options", "message"),
    [
        (np.ones((2, 2, 2)), {}, r"shape \(2, 2, 2\)"),
        (np.ones((2, 0, 2, 2)), {}, "no empty axis"),
        ("channel", {}, "not an array of numbers"),
        ([[[[1, np.nan]]]], {}, r"NaN or infinity, first at \[0, 0, 0, 1\]"),
        ([[[[complex(0, np.inf)]]]], {}, "NaN or infinity"),
        ([[[[1e20]]]], {}, "400 dB"),
        ([[[[1]]]], {"solver": "mosek"}, "fast, cvxpy"),
        ([[[[1]]]], {"tolerance": 0}, "tolerance"),
        ([[[[1]]]], {"restarts": -1}, "restarts"),
    ],
)
def test_bad_input_is_named(w, options, message):
    with pytest.raises(InputError, match=message):
        select_patterns(w, **options)


def test_cvxpy_out_of_time_is_an_error_and_not_an_answer():
    with pytest.raises(InputError, match="time limit"):
        solve_convex(problem(6, (4, 6, 4, 3), 20), accuracy=1e-12, time_limit=1e-6)


def test_importing_neither_compiles_nor_loads_cvxpy():
    code = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compilations:
    import pipeline.radio.selection
assert not compilations.buffer and "cvxpy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)

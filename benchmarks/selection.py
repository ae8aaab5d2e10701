"""Pattern selection: speed against cvxpy, quality against exhaustive search, and GFLOP/s."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from jaxtyping import Complex
from threadpoolctl import threadpool_limits

from benchmarks.tools import Row
from pipeline.antennas.dictionary import make_dictionary
from pipeline.kernels.triangular import as_planes
from pipeline.selection.relaxation import relax
from pipeline.selection.selector import (
    GAP_SHARE,
    TOLERANCE,
    select_patterns,
    select_planes,
    to_planes,
)

Problem = Complex[np.ndarray, "draw antenna pattern user"]

PAPER_SIZE = (32, 16, 14, 10)
SMALL_SIZES = [
    (8, 2, 14, 2),
    (8, 3, 14, 3),
    (32, 4, 6, 4),
    (8, 4, 6, 10),
    (4, 6, 4, 3),
    (1, 8, 3, 4),
]
SMALL_LEVELS_DB = (-10, 5, 20, 35, 50)


def make_problem(seed: int, shape: tuple[int, int, int, int], level_db: float) -> Problem:
    """Three rays a link that do not fade, 6 dB of shadowing, and the coupler dictionary."""
    draws, antennas, patterns, users = shape
    rng, rays = np.random.default_rng(seed), (antennas, users, 3)
    field = make_dictionary("couplers", patterns).field(
        rng.uniform(-np.pi, np.pi, rays), np.radians(rng.normal(100, 8, rays))
    )
    power = 10 ** (rng.normal(level_db, 6, (antennas, users, 1)) / 10)
    amplitude = np.sqrt(power * rng.dirichlet(np.ones(3), (antennas, users)))
    phase = np.exp(2j * np.pi * rng.random((draws, *rays)))
    return np.einsum("dnkr,nkru->dnuk", amplitude * phase, field, order="C")


def exhaustive_rate(w: Problem) -> float:
    """The best mean rate of all Uᴺ choices, by determinants that share no code with the solver."""
    draws, *_, users = w.shape
    total = np.zeros(())
    for draw in w:
        matrices = np.eye(users)
        for candidates in draw[..., :, None].conj() * draw[..., None, :]:
            matrices = matrices[..., None, :, :] + candidates
        total = total + np.linalg.slogdet(matrices).logabsdet
    return float(total.max() / draws / np.log(2))


def seconds(call: Callable[[], object], repeats: int) -> float:
    """Mean processor time of a call, after one that compiles and warms the caches."""
    call()
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def against_cvxpy() -> list[Row]:
    w = make_problem(0, PAPER_SIZE, 5)
    select_patterns(w[:2, :2, :2, :2], solver="cvxpy")  # Importing cvxpy is not solving.
    start = time.process_time()
    slow = select_patterns(w, solver="cvxpy")
    slow_s = time.process_time() - start
    fast = select_patterns(w)
    planes_s = seconds(partial(select_planes, to_planes(w)), 1000)
    checked_s = seconds(partial(select_patterns, w), 200)
    return [
        ("cvxpy with SCS, whitened: N=16, K=10, U=14, 32 draws", "", f"{slow_s:.1f} s"),
        (
            "`select_planes` on the same problem, as labelling calls it",
            "cvxpy, above",
            f"{planes_s * 1e3:.2f} ms, {slow_s / planes_s:,.0f}×",
        ),
        (
            "`select_patterns` on it, with input checks and conversion",
            "cvxpy, above",
            f"{checked_s * 1e3:.2f} ms, {slow_s / checked_s:,.0f}×",
        ),
        ("rate over cvxpy's rounded answer", "cvxpy", f"{fast.rate - slow.rate:+.3f} bit/s/Hz"),
        (
            "`bound` over cvxpy's optimum",
            "the `tolerance` of 0.5%",
            f"{fast.bound / slow.bound - 1:+.2%}",
        ),
    ]


def at_paper_size() -> list[Row]:
    problems = [make_problem(seed, PAPER_SIZE, 5 + 5 * (seed % 8)) for seed in range(40)]
    times_ms = [1e3 * seconds(partial(select_planes, to_planes(w)), 30) for w in problems]
    shares = [select_patterns(w).rate / select_patterns(w, restarts=200).rate for w in problems]
    return [
        (
            f"`select_planes` on {len(problems)} such problems, 5 to 40 dB a link",
            "",
            f"mean {np.mean(times_ms):.2f} ms, worst {max(times_ms):.2f} ms",
        ),
        ("their rate against the best of 200 restarts", "", _mean_and_worst(shares)),
    ]


def against_exhaustive_search() -> list[Row]:
    cases = [(shape, level) for shape in SMALL_SIZES for level in SMALL_LEVELS_DB] * 20
    shares, unaided, broken = [], [], 0
    for seed, (shape, level_db) in enumerate(cases):
        w = make_problem(seed, shape, level_db)
        best, selection = exhaustive_rate(w), select_patterns(w)
        shares.append(selection.rate / best)
        unaided.append(select_patterns(w, restarts=0).rate / best)
        broken += selection.bound < best
    return [
        (
            f"rate against exhaustive search: {len(cases)} problems, N=2 to 8, −10 to 50 dB",
            "100% is the optimum",
            _mean_and_worst(shares),
        ),
        ("the same without the restarts that small arrays get", "", _mean_and_worst(unaided)),
        ("problems with `bound` below the optimum", "a true bound has none", str(broken)),
    ]


def arithmetic() -> list[Row]:
    draws, antennas, patterns, users = PAPER_SIZE
    planes = as_planes(to_planes(make_problem(0, PAPER_SIZE, 5)))
    solve = partial(relax, planes, antennas, draws, GAP_SHARE * TOLERANCE)
    relaxed = solve()
    # A complex multiply-add is 8 operations. Scoring a row takes a triangle of them, and
    # absorbing it two triangles without the diagonal. Lesser terms are left out.
    scoring = relaxed.steps * antennas * patterns * users * (users + 1) / 2
    flops = 8 * draws * (scoring + relaxed.rows_absorbed * users * (users - 1))
    kernel = flops / seconds(solve, 1000) / 1e9
    matrix = np.random.default_rng(0).random((2048, 2048), np.float32)
    product = 2 * len(matrix) ** 3 / seconds(partial(np.matmul, matrix, matrix.copy()), 5) / 1e9
    return [
        (
            "the relaxation beside a 2048² matrix product, single precision",
            "",
            f"{kernel:.0f} against {product:.0f} GFLOP/s",
        )
    ]


def _mean_and_worst(shares: list[float]) -> str:
    return f"mean {np.mean(shares):.3%}, worst {min(shares):.2%}"


def measure() -> list[Row]:
    """On one core."""
    with threadpool_limits(1):
        return against_cvxpy() + at_paper_size() + against_exhaustive_search() + arithmetic()

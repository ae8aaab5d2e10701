"""Choose one pattern per antenna, the paper's problem (P2): relax, round, exchange."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Complex, Float32, Int
from numpy.typing import ArrayLike

from pipeline.channel import sum_rates
from pipeline.io import InputError
from pipeline.kernels import as_planes, empty_aligned
from pipeline.selection.certificate import double_bound
from pipeline.selection.convex import solve_convex
from pipeline.selection.exchange import exchange
from pipeline.selection.relaxation import Weights, relax

SOLVERS = ("fast", "cvxpy")
TOLERANCE = 0.005

# The share of the tolerance that the duality gap may use. The rest is for rounding.
GAP_SHARE = 0.9
# 240 dB. Far beyond it, squares overflow single precision.
_LARGEST_AMPLITUDE = 1e12

Candidates = Complex[np.ndarray, "draw antenna pattern user"]
CandidatePlanes = Float32[np.ndarray, "2 antenna pattern user draw"]


@dataclass(frozen=True)
class Selection:
    """The patterns that `select_patterns` chose.

    Attributes:
        patterns: Each antenna's index in the dictionary.
        rate: Their mean sum rate over the given draws, in bit/s/Hz.
        bound: A proven upper bound on the rate of every choice, in bit/s/Hz. From cvxpy it is the
            optimum of the relaxed problem, to the accuracy of SCS.
    """

    patterns: Int[np.ndarray, " antenna"]
    rate: float
    bound: float


def select_patterns(
    w: ArrayLike,
    *,
    solver: str = "fast",
    tolerance: float = TOLERANCE,
    restarts: int | None = None,
) -> Selection:
    """Choose each antenna's pattern for the highest mean sum rate over some channel draws.

    Args:
        w: Complex channels `[draw, antenna, pattern, user]`, scaled for noise of power 1.
        solver: `fast`, or `cvxpy` for the paper's slow method.
        tolerance: The fraction by which `bound` may exceed the relaxed problem's optimum.
        restarts: Further choices from which to exchange patterns. By default there are dozens for a
            small array, and none from 16 antennas on.

    Example:
        >>> chosen = emmap.select_patterns(np.array([1, 3**0.5], complex).reshape(1, 1, 2, 1))
        >>> chosen.patterns, round(chosen.rate, 3)
        (array([1]), 2.0)
    """
    w = _checked(w)
    if not 1e-5 <= tolerance <= 0.02:
        raise InputError(f"tolerance is {tolerance}. Give a fraction from 0.00001 to 0.02.")
    if restarts is not None and not (isinstance(restarts, int | np.integer) and restarts >= 0):
        raise InputError(f"restarts is {restarts}. Give a whole number, at least 0.")
    if not _is_fast(solver):
        return _select_convex(w)
    selection = _select_fast(to_planes(w), w, tolerance, restarts)
    return replace(selection, rate=achieved_rate(w, selection.patterns))


def select_planes(w: CandidatePlanes, *, solver: str = "fast") -> Selection:
    """`select_patterns` in the kernels' own layout: no checks, and `rate` in single precision.

    It is fastest with a multiple of 32 draws, in an array from `triangular.empty_aligned`.
    """
    if not _is_fast(solver):
        return _select_convex(_from_planes(w))
    return _select_fast(w, None, TOLERANCE, None)


def to_planes(w: Complex[np.ndarray, "draw *axes"]) -> Float32[np.ndarray, "2 *axes draw"]:
    """Real and imaginary planes with the draws innermost."""
    planes = empty_aligned((2, *w.shape[1:], len(w)))
    planes[0], planes[1] = np.moveaxis(w.real, 0, -1), np.moveaxis(w.imag, 0, -1)
    return planes


def _from_planes(w: CandidatePlanes) -> Candidates:
    return np.moveaxis(w[0] + 1j * w[1], -1, 0)


def _select_fast(
    w: CandidatePlanes, exact: Candidates | None, tolerance: float, restarts: int | None
) -> Selection:
    """`exact` is what `w` was rounded from, if anything. The bound has to hold for that."""
    _, antennas, _, _, draws = w.shape
    planes = as_planes(w)
    relaxed = relax(planes, antennas, draws, GAP_SHARE * tolerance)
    bound = relaxed.bound
    if bound > (1 + tolerance) * relaxed.rate:
        bound = double_bound(_from_planes(w) if exact is None else exact, relaxed.weights)
    patterns, rate = exchange(planes, draws, _starts(relaxed.weights, restarts))
    # Where the bound is tight, rounding can lift the rate above it.
    return Selection(patterns, min(rate, bound), bound)


def _select_convex(w: Candidates) -> Selection:
    weights, optimum = solve_convex(w)
    patterns = weights.argmax(axis=1)
    return Selection(patterns, achieved_rate(w, patterns), optimum)


def _starts(weights: Weights, restarts: int | None) -> Int[np.ndarray, "start antenna"]:
    """The paper's rounding, then choices drawn half by weight and half evenly."""
    antennas, patterns = weights.shape
    if restarts is None:
        # The fewer the antennas, the more a poor local optimum costs, and the less a restart.
        restarts = min(48, int((15 / antennas) ** 4)) if patterns > 1 and antennas > 1 else 0
    rounded = weights.argmax(axis=1)[None]
    if not restarts:
        return rounded
    luck = np.random.default_rng(0).gumbel(size=(restarts, antennas, patterns))
    return np.concatenate([rounded, (np.log(weights + 1 / patterns) + luck).argmax(axis=2)])


def achieved_rate(w: Candidates, patterns: Int[np.ndarray, " antenna"]) -> float:
    return float(sum_rates(w[:, np.arange(len(patterns)), patterns]).mean())


def _is_fast(solver: str) -> bool:
    if solver not in SOLVERS:
        raise InputError(f"There is no solver {solver!r}. Choose one of {', '.join(SOLVERS)}.")
    return solver == "fast"


def _checked(w: ArrayLike) -> Candidates:
    wanted = "Give a complex array [draw, antenna, pattern, user]"
    try:
        w = np.asarray(w, complex, order="C")
    except (TypeError, ValueError):
        raise InputError(f"w is not an array of numbers. {wanted}.") from None
    if w.ndim != 4 or not w.size:
        raise InputError(f"w has shape {w.shape}. {wanted} with no empty axis.")
    largest = max(w.view(float).max(), -w.view(float).min())
    if not np.isfinite(largest):
        raise InputError(
            f"w holds NaN or infinity, first at {np.argwhere(~np.isfinite(w))[0].tolist()}. "
            "Give a link that has no path the value 0."
        )
    if largest > _LARGEST_AMPLITUDE:
        raise InputError(
            f"w reaches {20 * np.log10(largest):.0f} dB above the noise. "
            "Scale it by the square root of transmit power over noise power, both linear."
        )
    return w

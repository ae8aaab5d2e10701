"""Choose one pattern per antenna: the paper's problem (P2)."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex, Float32, Int

from pipeline.errors import InputError
from pipeline.radio.convex import solve_convex
from pipeline.radio.rate import sum_rates


@dataclass(frozen=True)
class Selection:
    """Dictionary indices, their mean rate, and a bound on the relaxed optimum, in bit/s/Hz."""

    patterns: Int[np.ndarray, " antenna"]
    rate: float
    bound: float


def select_patterns(
    w: Complex[np.ndarray, "draw antenna pattern user"], *, solver: str = "fast"
) -> Selection:
    """Maximise the mean sum rate over the draws of `w`, which is scaled by √(ρ/σ²)."""
    w = np.asarray(w, complex)
    if w.ndim != 4 or not w.size or not np.isfinite(w).all():
        raise InputError("w must be a finite array [draw, antenna, pattern, user].")
    if solver not in ("fast", "cvxpy"):
        raise InputError(f"There is no solver '{solver}'. Use fast or cvxpy.")
    weights, bound = _relax(w) if solver == "fast" else solve_convex(w)
    patterns = weights.argmax(axis=1)
    rate = sum_rates(w[:, np.arange(len(patterns)), patterns]).mean()
    return Selection(patterns, float(rate), bound)


def select_planes(
    w: Float32[np.ndarray, "2 antenna pattern user draw"], *, solver: str = "fast"
) -> Selection:
    """`select_patterns` for real and imaginary planes with the draws innermost."""
    return select_patterns(np.moveaxis(w[0] + 1j * w[1], -1, 0), solver=solver)


def _relax(w: Complex[np.ndarray, "draw antenna pattern user"]) -> tuple[np.ndarray, float]:
    rows = w.reshape(len(w), -1, w.shape[3])
    weights = np.full(w.shape[1:3], 1 / w.shape[2])
    for _ in range(200):
        matrix = np.eye(w.shape[3]) + rows.conj().mT @ (weights.reshape(-1, 1) * rows)
        value = np.linalg.slogdet(matrix).logabsdet.mean()
        slope = (rows @ np.linalg.inv(matrix) * rows.conj()).real.sum(2).mean(0)
        slope = slope.reshape(weights.shape)
        gap = slope.max(axis=1).sum() - (weights * slope).sum()
        if gap <= 0.005 * value:
            break
        weights *= slope**2 + 1e-30
        weights /= weights.sum(axis=1, keepdims=True)
    return weights, float((value + gap) / np.log(2))

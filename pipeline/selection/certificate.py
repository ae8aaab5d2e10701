"""An upper bound on the relaxed optimum that holds in spite of rounding.

For any triangular T, the inequality of the means gives
log det A ≤ K·log(tr(TᴴAT) / K) − log det(TᴴT). The trace is linear in the weights, so each
antenna's steepest pattern maximises it. An inexact T thus loosens the bound but cannot break it:
only the rounding in evaluating the trace needs an allowance.
"""

import math

import numpy as np
from jaxtyping import Complex, Float

from pipeline.channel import whiteners
from pipeline.kernels import kernel

SINGLE_ROUNDOFF = 2.0**-24
DOUBLE_ROUNDOFF = 2.0**-53


@kernel
def upper_bound(
    log_det: float,
    slopes: Float[np.ndarray, "antenna pattern"],
    noise: Float[np.ndarray, " user"],
    energy: Float[np.ndarray, "antenna pattern user"],
    draws: int,
    roundoff: float,
) -> float:
    """The bound in bit/s/Hz, from means over the draws.

    They are the means of −log₂ det(TᴴT), of ‖hT‖² for each row h, of the squared norms of the
    rows of T, and of |h|².
    """
    antennas, patterns, users = energy.shape
    # Covers a complex dot product over the users, and the rounding of h itself.
    error = (3 * users + 4) * roundoff
    trace = 0.0
    for k in range(users):
        trace += noise[k]
    for n in range(antennas):
        steepest = 0.0
        for u in range(patterns):
            norm = math.sqrt(slopes[n, u])
            for k in range(users):
                norm += error * math.sqrt(energy[n, u, k] * noise[k] * draws)
            steepest = max(steepest, norm * norm)
        trace += steepest
    # Covers the sums of squares, and the sums and logarithms taken in double precision.
    margin = error + 8 * (draws + antennas + abs(log_det)) * DOUBLE_ROUNDOFF
    return log_det + users * math.log2(trace / users * (1 + margin))


def double_bound(
    w: Complex[np.ndarray, "draw antenna pattern user"],
    weights: Float[np.ndarray, "antenna pattern"],
) -> float:
    """`upper_bound` at `weights` in double precision, where the allowance is negligible."""
    draws, *_, users = w.shape
    w, active = np.ascontiguousarray(w, complex), weights > 0
    whitener = whiteners(np.sqrt(weights[active, None]) * w[:, active])
    white = (w.reshape(draws, -1, users) @ whitener).reshape(w.shape)
    return upper_bound(
        -np.log2(np.abs(whitener.diagonal(axis1=1, axis2=2)) ** 2).sum() / draws,
        (np.abs(white) ** 2).sum(axis=3).mean(axis=0),
        (np.abs(whitener) ** 2).sum(axis=2).mean(axis=0),
        (np.abs(w) ** 2).mean(axis=0),
        draws,
        DOUBLE_ROUNDOFF,
    )

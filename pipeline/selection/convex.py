"""The relaxed selection problem, handed to cvxpy as in the paper: slow, and the reference."""

import math
import warnings

import numpy as np
from jaxtyping import Complex, Float

from pipeline.io import InputError


def solve_convex(
    w: Complex[np.ndarray, "draw antenna pattern user"],
    *,
    accuracy: float = 1e-3,
    time_limit: float = 600.0,
) -> tuple[Float[np.ndarray, "antenna pattern"], float]:
    """The paper's v* and the relaxed optimum in bit/s/Hz, to SCS's own `accuracy`.

    Raises InputError unless SCS converges within `time_limit` seconds.
    """
    import cvxpy as cp

    draws, antennas, patterns, users = w.shape
    rows = w.reshape(draws, -1, users).astype(complex)

    # On raw channels SCS stops far from the optimum. Whitened, each draw's matrix is the
    # identity at equal weights, and the objective only shifts by a constant.
    uniform = np.eye(users) + rows.conj().mT @ rows / patterns
    whitener = np.linalg.inv(np.linalg.cholesky(uniform))
    shift = np.linalg.slogdet(uniform).logabsdet.mean()
    white = rows.conj() @ whitener.mT
    noises = _as_real(whitener @ whitener.conj().mT)
    signals = _as_real(white[..., :, None] * white.conj()[..., None, :])

    weights = cp.Variable(antennas * patterns, nonneg=True)
    log_dets = [
        cp.log_det(noise + (signal.reshape(len(signal), -1).T @ weights).reshape(noise.shape, "C"))
        for noise, signal in zip(noises, signals, strict=True)
    ]
    problem = cp.Problem(
        cp.Maximize(cp.sum(cp.hstack(log_dets)) / (2 * draws)),
        [cp.sum(weights.reshape((antennas, patterns), "C"), axis=1) == 1],
    )
    with warnings.catch_warnings():
        # The status check below turns this warning into an error.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(cp.SCS, eps_abs=accuracy, eps_rel=accuracy, time_limit_secs=time_limit)
            status = problem.status
        except cp.SolverError:
            status = cp.SOLVER_ERROR
    if status != cp.OPTIMAL:
        raise InputError(
            f"cvxpy with SCS ended as '{status}' under a time limit of {time_limit:g} s. "
            "Use fewer draws, or the fast solver."
        )
    optimum = (problem.value + shift) / math.log(2)
    return np.reshape(np.asarray(weights.value), (antennas, patterns)), float(optimum)


def _as_real(hermitian: Complex[np.ndarray, "*batch k k"]) -> Float[np.ndarray, "*batch 2*k 2*k"]:
    """The real symmetric matrix that has each eigenvalue twice."""
    return np.block([[hermitian.real, -hermitian.imag], [hermitian.imag, hermitian.real]])

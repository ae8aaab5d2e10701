"""The relaxed selection problem, by multiplicative steps that stop on the duality gap."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from pipeline.kernels import (
    LANES,
    Planes,
    Tile,
    absorb,
    add_power,
    gather,
    invert,
    kernel,
    load,
    log2_det,
    make_tiles,
    reset,
    score,
    splat,
    total,
)
from pipeline.selection.certificate import SINGLE_ROUNDOFF, upper_bound

Weights = Float[np.ndarray, "antenna pattern"]
Energy = Float[np.ndarray, "antenna pattern user"]

_MAX_STEPS = 300
_SHORTLIST = 4
# An exponent of 1 always climbs, but slowly. Larger ones are tried until the rate falls.
_FIRST_EXPONENT, _LEAST_EXPONENT, _MOST_EXPONENT = 3.0, 0.25, 32.0


class Relaxation(NamedTuple):
    """The paper's v, its rate, and a bound on the best such rate, in bit/s/Hz.

    `rows_absorbed` counts the patterns that had weight, over all `steps`.
    """

    weights: Weights
    rate: float
    bound: float
    steps: int
    rows_absorbed: int


def relax(w: Planes, antennas: int, draws: int, tolerance: float) -> Relaxation:
    """Climb until the gap is within `tolerance` of the rate. Rows of `w` go antenna by antenna."""
    users = w.shape[2]
    weights, slopes = np.empty((2, antennas, w.shape[1] // antennas))
    energy, noise = np.empty((*weights.shape, users)), np.empty(users)
    root, batch = make_tiles(2, users)
    _measure_energy(w, draws, energy)
    _shortlist(energy, slopes, weights)
    exponent, previous, steps, absorbed = _FIRST_EXPONENT, 0.0, 0, 0
    while True:
        rows = weights.ravel().nonzero()[0]
        log_det = _evaluate(w, draws, rows, weights.take(rows), root, batch, slopes.ravel(), noise)
        steps, absorbed = steps + 1, absorbed + len(rows)
        rise, gap = _tangent(weights, slopes)
        # A concave rate is at least its tangent's rise, which survives rounding in faint channels.
        rate = max(log_det, rise)
        if gap <= tolerance * rate or steps == _MAX_STEPS:
            break
        exponent *= 1.1 if rate >= previous else 0.5
        exponent, previous = min(max(exponent, _LEAST_EXPONENT), _MOST_EXPONENT), rate
        _step(weights, slopes, exponent, tolerance * exponent)
    bound = upper_bound(log_det, slopes, noise, energy, draws, SINGLE_ROUNDOFF)
    return Relaxation(weights, rate, bound, steps, absorbed)


@kernel
def _measure_energy(w: Planes, draws: int, energy: Energy) -> None:
    antennas, patterns, users = energy.shape
    for n in range(antennas):
        for u in range(patterns):
            for k in range(users):
                power = splat(0.0)
                for draw in range(0, draws, LANES):
                    power = add_power(power, gather(w, n * patterns + u, k, draw))
                energy[n, u, k] = total(power) / draws


@kernel
def _shortlist(energy: Energy, strength: Weights, weights: Weights) -> None:
    """Start from each antenna's strongest patterns, as if users did not interfere."""
    antennas, patterns, users = energy.shape
    for k in range(users):
        received = 1.0
        for n in range(antennas):
            for u in range(patterns):
                received += energy[n, u, k] / patterns
        for n in range(antennas):
            for u in range(patterns):
                strength[n, u] = energy[n, u, k] / received + (strength[n, u] if k else 1e-100)
    for n in range(antennas):
        mass = 0.0
        for u in range(patterns):
            rank = 0
            for other in range(patterns):
                rank += strength[n, other] > strength[n, u]
            weights[n, u] = strength[n, u] ** 2 if rank < _SHORTLIST else 0.0
            mass += weights[n, u]
        for u in range(patterns):
            weights[n, u] /= mass


@kernel
def _evaluate(
    w: Planes,
    draws: int,
    rows: Int[np.ndarray, " active"],
    weights: Float[np.ndarray, " active"],
    root: Tile,
    batch: Tile,
    slopes: Float[np.ndarray, " row"],
    noise: Float[np.ndarray, " user"],
) -> float:
    """The rate at `weights`. Fills `slopes`, its gradient in nats, and `noise` for the bound."""
    users = w.shape[2]
    for row in range(len(slopes)):
        slopes[row] = 0
    bits = 0.0
    for draw in range(0, draws, LANES):
        reset(root)
        absorb(root, w, draw, rows, weights, batch)
        invert(root)
        bits -= log2_det(root)
        score(root, w, draw, np.intp(0), np.bool_(False), slopes)
        padding = max(draw + LANES - draws, 0)  # lanes where T is exactly the identity
        for k in range(users):
            power = splat(0.0)
            for j in range(k, users):
                power = add_power(power, load(root, k, j))
            noise[k] = (total(power) - padding) / draws + (noise[k] if draw else 0.0)
    for row in range(len(slopes)):
        slopes[row] /= draws
    return bits / draws


@kernel
def _tangent(weights: Weights, slopes: Weights) -> tuple[float, float]:
    """The tangent's rise from zero to `weights`, and on to the best corner: the Frank-Wolfe gap."""
    rise = summit = 0.0
    for n in range(len(weights)):
        steepest = 0.0
        for u in range(weights.shape[1]):
            rise += weights[n, u] * slopes[n, u]
            steepest = max(steepest, slopes[n, u])
        summit += steepest
    return rise / math.log(2), (summit - rise) / math.log(2)


@kernel
def _step(weights: Weights, slopes: Weights, exponent: float, seed: float) -> None:
    """Multiply each weight by a power of its slope, and drop those that fade.

    The steepest pattern gets at least the weight `seed`, so that a dropped one can return.
    """
    antennas, patterns = weights.shape
    for n in range(antennas):
        best = 0
        for u in range(patterns):
            if slopes[n, u] > slopes[n, best]:
                best = u
        if slopes[n, best] == 0:
            continue
        weights[n, best] = max(weights[n, best], seed)
        mass = 0.0
        for u in range(patterns):
            if weights[n, u] > 0:
                weight = weights[n, u] * (slopes[n, u] / slopes[n, best]) ** exponent
                weights[n, u] = weight if weight > seed / 4 else 0.0
                mass += weights[n, u]
        for u in range(patterns):
            weights[n, u] /= mass

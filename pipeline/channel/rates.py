"""Uplink rates of channels that are already scaled by √(ρ/σ²), in bit/s/Hz."""

import numpy as np
from jaxtyping import Complex, Float, Float32

from pipeline.kernels import (
    LANES,
    Planes,
    Tile,
    absorb,
    as_planes,
    kernel,
    log2_det,
    make_tiles,
    reset,
)

Channels = Complex[np.ndarray, "*draw antenna user"]


def sum_rates(h: Channels) -> Float[np.ndarray, "*draw"]:
    """log₂ det(I + HᴴH), the paper's R: what successive interference cancellation reaches."""
    pivots = np.abs(_roots(h).diagonal(axis1=-2, axis2=-1))
    return 2 * np.log2(pivots).sum(axis=-1)


def mmse_rates(h: Channels) -> Float[np.ndarray, "*draw user"]:
    """Each user's rate under a linear MMSE receiver: −log₂ of its entry in (I + HᴴH)⁻¹."""
    errors = (np.abs(whiteners(h)) ** 2).sum(axis=-1)
    return np.log2(np.maximum(1 / errors, 1))


def mean_rate_planes(h: Float32[np.ndarray, "2 antenna user draw"]) -> float:
    """The mean of `sum_rates`, compiled, for real and imaginary planes with draws innermost."""
    _, antennas, users, draws = h.shape
    planes, rows, ones = as_planes(h), np.arange(antennas), np.ones(antennas)
    return _total_rate(planes, rows, ones, *make_tiles(2, users)) / draws


@kernel
def _total_rate(h: Planes, rows: np.ndarray, ones: np.ndarray, root: Tile, batch: Tile) -> float:
    bits = 0.0
    for draw in range(0, h.shape[3], LANES):
        reset(root)
        absorb(root, h, draw, rows, ones, batch)
        bits += log2_det(root)
    return bits


def whiteners(h: Channels) -> Complex[np.ndarray, "*draw user user"]:
    """The upper triangular T with TTᴴ = (I + HᴴH)⁻¹."""
    return np.triu(np.linalg.inv(_roots(h)))


def _roots(h: Channels) -> Complex[np.ndarray, "*draw user user"]:
    """The upper triangular R with RᴴR = I + HᴴH. Forming HᴴH would halve the digits."""
    *batch, _, users = h.shape
    noise = np.broadcast_to(np.eye(users, dtype=complex), (*batch, users, users))
    return np.asarray(np.linalg.qr(np.concatenate([noise, h], axis=-2), mode="r"))

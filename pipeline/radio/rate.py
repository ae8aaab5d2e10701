"""Uplink rates of channels that are already scaled by √(ρ/σ²), in bit/s/Hz."""

import numpy as np
from jaxtyping import Complex, Float, Float32


def sum_rates(h: Complex[np.ndarray, "draw antenna user"]) -> Float[np.ndarray, " draw"]:
    """log₂ det(I + HᴴH), the paper's R: what successive interference cancellation reaches."""
    gains = np.linalg.svd(np.asarray(h, complex), compute_uv=False) ** 2
    return np.log1p(gains).sum(axis=-1) / np.log(2)


def mmse_rates(h: Complex[np.ndarray, "draw antenna user"]) -> Float[np.ndarray, "draw user"]:
    """Each user's rate under a linear MMSE receiver: −log₂ of its entry in (I + HᴴH)⁻¹."""
    h = np.asarray(h, complex)
    users = h.shape[-1]
    noise = np.broadcast_to(np.eye(users), (*h.shape[:-2], users, users))
    root = np.linalg.qr(np.concatenate([h, noise], axis=-2), mode="r")
    errors = (np.abs(np.linalg.inv(root)) ** 2).sum(axis=-1)
    return np.log2(np.maximum(1 / errors, 1))


def mean_rate_planes(h: Float32[np.ndarray, "2 antenna user draw"]) -> float:
    """The mean of `sum_rates` for real and imaginary planes with the draws innermost."""
    return float(sum_rates(np.moveaxis(h[0] + 1j * h[1], -1, 0)).mean())

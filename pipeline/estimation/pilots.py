"""Uplink pilots: what a one-port antenna hears while it steps through its dictionary.

Under each pattern all K users send K OFDM symbols at once, user k with the cover code
exp(2πj·k·s/K) on symbol s. Samples are scaled so that the noise has unit variance.
"""

import numpy as np
from jaxtyping import Float, Inexact
from scipy import fft

Pilots = Inexact[np.ndarray, "antenna pattern symbol tone"]
Response = Inexact[np.ndarray, "antenna pattern user tone"]  # scaled by √(ρ/σ²)


def tone_offsets(tones: int) -> Float[np.ndarray, " tone"]:
    """From the carrier, in bandwidths. Delays can be told apart modulo `tones` / bandwidth."""
    return (np.arange(tones) - (tones - 1) / 2) / tones


def receive(response: Response, rng: np.random.Generator) -> Pilots:
    """The sum of all users' pilots, and noise."""
    noise = rng.standard_normal((*response.shape, 2), np.float32).view(np.complex64)[..., 0]
    return (fft.ifft(response, axis=2, norm="forward") + noise * 0.5**0.5).astype(np.complex64)


def least_squares(pilots: Pilots) -> Response:
    """The estimate that assumes nothing of the channel. Its error has the variance 1/K."""
    return fft.fft(pilots, axis=2, norm="forward")

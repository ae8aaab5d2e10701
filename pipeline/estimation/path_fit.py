"""Each link's paths from its pilots, by SAGE (Fleury et al., 1999).

A link is y[pattern, tone] = Σ gain · field[pattern](azimuth, zenith) · exp(−2πj · offset · delay).
Paths are found strongest first. Then each in turn is added back to the residual (the E-step),
and its delay, direction and gain are fitted again (the M-step).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex64, Float, Float32

from pipeline.antennas import Dictionary
from pipeline.channel import Rays
from pipeline.estimation.bearing import Manifold, manifold, nearest_beam, refine_direction
from pipeline.estimation.pilots import Pilots, Response, least_squares, tone_offsets
from pipeline.kernels import fast_kernel, one_blas_thread

_DETECTION = 14.0  # a path's energy over the noise; noise alone passes about once in 300 links
_FAINT = 0.01  # share of a link's energy below which a path stays in the residual


class Estimate(NamedTuple):
    """Amplitudes are scaled by √(ρ/σ²). A slot without a path is all zeros."""

    gain: Complex64[np.ndarray, "antenna user path"]  # between isotropic ends, at the carrier
    degrees: Float[np.ndarray, "antenna user path 2"]  # azimuth and zenith, world frame
    delay: Float[np.ndarray, "antenna user path"]  # in units of 1 / bandwidth, modulo the tones
    field: Complex64[np.ndarray, "antenna user path pattern"]  # the gain under each pattern
    residual: Float32[np.ndarray, "antenna user pattern"]  # power in no path, less the noise

    def response(self, tones: int) -> Response:
        """The channel that the paths make."""
        turns = self.delay[..., None] * tone_offsets(tones)
        return (self.field.mT @ np.exp(-2j * np.pi * turns)).swapaxes(1, 2)

    def rays(self) -> Rays:
        """The statistics that selection draws from: the paths and the residual, phases unknown."""
        amplitude = np.concatenate([np.abs(self.field), np.sqrt(self.residual)[:, :, None]], axis=2)
        heard = amplitude.any(axis=-1)
        count = heard.sum(axis=-1)
        end, total = count.cumsum().reshape(count.shape), int(count.sum())
        spread, name = np.zeros(total, np.float32), 3 * np.arange(total)
        return Rays(end - count, end, amplitude[heard], spread, name, 3 * total)


def sage(pilots: Pilots, dictionary: Dictionary, paths: int, sweeps: int = 1) -> Estimate:
    """Fit up to `paths` paths to each link, and go over them again `sweeps` times."""
    antennas, patterns, users, tones = pilots.shape
    y = np.ascontiguousarray(least_squares(pilots).swapaxes(1, 2), np.complex64)
    shape = (antennas, users, paths)
    out = Estimate(
        np.zeros(shape, np.complex64),
        np.zeros((*shape, 2)),
        np.zeros(shape),
        np.zeros((*shape, patterns), np.complex64),
        np.zeros((antennas, users, patterns), np.float32),
    )
    with one_blas_thread():
        _sage(y, manifold(dictionary), _to_taps(tones), 1 / users, sweeps, out)
    return out


@lru_cache(maxsize=8)
def _to_taps(tones: int) -> Complex64[np.ndarray, "tone tap"]:
    return np.exp(2j * np.pi * np.outer(tone_offsets(tones), range(tones))).astype(np.complex64)


@fast_kernel
def _sage(
    y: np.ndarray, array: Manifold, to_taps: np.ndarray, noise: float, sweeps: int, out: Estimate
) -> None:
    """`y` becomes the residual."""
    antennas, users, patterns, tones = y.shape
    waves = np.empty((out.gain.shape[2], tones), np.complex64)
    taps, power = np.empty((patterns, tones), np.complex64), np.empty(tones, np.float32)
    for link in range(antennas * users):
        n, k = link // users, link % users
        rest, field, delay, degrees = y[n, k], out.field[n, k], out.delay[n, k], out.degrees[n, k]
        least = max(_DETECTION * noise, _FAINT * (_energy(rest.ravel()) - noise * rest.size))
        found = 0
        for p in range(len(waves)):
            np.dot(rest, to_taps, taps)
            power[:] = 0
            for u in range(patterns):
                for t in range(tones):
                    power[t] += taps[u, t].real ** 2 + taps[u, t].imag ** 2
            tap = power.argmax()
            field[p] = taps[:, tap]
            delay[p] = _fit_delay(rest, field[p], float(tap), waves[p])
            _project(rest, waves[p], field[p])
            nearest_beam(array, field[p], degrees[p])
            gain = refine_direction(array, field[p], degrees[p])
            if not tones * _energy(field[p]) > least:
                field[p], degrees[p], delay[p] = 0, 0, 0
                break
            out.gain[n, k, p], found = gain, p + 1
            _add(rest, -1, field[p], waves[p])
        for turn in range(sweeps * found):
            p = turn % found
            _add(rest, 1, field[p], waves[p])
            delay[p] = _fit_delay(rest, field[p], delay[p], waves[p])
            _project(rest, waves[p], field[p])
            out.gain[n, k, p] = refine_direction(array, field[p], degrees[p])
            _add(rest, -1, field[p], waves[p])
        for u in range(patterns):
            out.residual[n, k, u] = max(_energy(rest[u]) / tones - noise, 0)


@fast_kernel
def _fit_delay(y: np.ndarray, field: np.ndarray, delay: float, wave: np.ndarray) -> float:
    """Gauss-Newton steps from `delay`, on the patterns combined by `field`. Fills `wave`."""
    patterns, tones = y.shape
    combined = np.zeros(tones, np.complex64)
    for u in range(patterns):
        weight = np.conj(field[u])
        for t in range(tones):
            combined[t] += weight * y[u, t]
    _fill_wave(delay, wave)
    for _ in range(3):
        total = moment = np.complex64(0)
        for t in range(tones):
            term = combined[t] * np.conj(wave[t])
            total, moment = total + term, moment + term * np.float32(t - (tones - 1) / 2)
        slope = (moment * np.conj(total)).imag / (float(abs(total)) ** 2 + 1e-30)
        step = min(max(-6 * tones / (math.pi * (tones * tones - 1)) * slope, -0.5), 0.5)
        delay += step
        _fill_wave(delay, wave)
        if abs(step) < 0.1:  # what is left is of the third order
            break
    return delay


@fast_kernel
def _fill_wave(delay: float, wave: np.ndarray) -> None:
    angle = -2 * math.pi * delay / len(wave)
    value, turn = np.exp(-0.5j * angle * (len(wave) - 1)), np.exp(1j * angle)
    for t in range(len(wave)):
        wave[t], value = value, value * turn


@fast_kernel
def _project(y: np.ndarray, wave: np.ndarray, field: np.ndarray) -> None:
    """What each pattern hears at one delay."""
    for u in range(len(y)):
        real = imag = np.float32(0)
        for t in range(len(wave)):
            term = y[u, t] * np.conj(wave[t])
            real, imag = real + term.real, imag + term.imag
        field[u] = complex(real, imag) / len(wave)


@fast_kernel
def _add(y: np.ndarray, sign: int, field: np.ndarray, wave: np.ndarray) -> None:
    for u in range(len(y)):
        weight = np.float32(sign) * field[u]
        for t in range(len(wave)):
            y[u, t] += weight * wave[t]


@fast_kernel
def _energy(values: np.ndarray) -> np.float32:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i].real ** 2 + values[i].imag ** 2
    return total

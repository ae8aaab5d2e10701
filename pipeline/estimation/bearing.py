"""The direction of one path from what each pattern hears of it.

The dictionary's complex fields play the part of an array's steering vector.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex64, Float
from numba import njit

from pipeline.antennas import Dictionary
from pipeline.kernels import fast_kernel

_AZIMUTHS, _ZENITHS = np.arange(0, 360, 12), np.array([100, 120, 135, 150, 165])  # first guesses
_POLE = 8  # degrees; dipoles hear nothing there, so any gain would fit
_LONGEST_STEP, _STEPS = 10.0, 5  # degrees
_DAMPING = 1e-4  # at the horizon the fields do not change with the zenith angle


class Manifold(NamedTuple):
    table: Complex64[np.ndarray, "181 360 pattern"]
    beams: Complex64[np.ndarray, "beam pattern"]  # conjugate fields of unit norm
    degrees: Float[np.ndarray, "beam 2"]  # their azimuth and zenith
    top: int  # the least zenith angle that is searched


@lru_cache(maxsize=8)
def manifold(dictionary: Dictionary) -> Manifold:
    """Patterns that are alike above and below the horizon are searched below it alone."""
    table = dictionary.table
    mirrored = np.allclose(table, table[::-1], atol=1e-4)
    zeniths = _ZENITHS if mirrored else np.r_[_ZENITHS, 180 - _ZENITHS]
    azimuth, zenith = (axis.ravel() for axis in np.meshgrid(_AZIMUTHS, zeniths))
    beams = table[zenith, azimuth].conj()
    beams /= np.linalg.norm(beams, axis=1, keepdims=True) + 1e-20
    degrees = np.column_stack([azimuth, zenith]).astype(float)
    return Manifold(table, beams, degrees, 91 if mirrored else _POLE)


@fast_kernel
def nearest_beam(array: Manifold, heard: np.ndarray, degrees: np.ndarray) -> None:
    """Set `degrees` to the first guess that explains most of `heard`."""
    match = array.beams @ heard
    degrees[:] = array.degrees[np.argmax(match.real * match.real + match.imag * match.imag)]


@fast_kernel
def refine_direction(array: Manifold, heard: np.ndarray, degrees: np.ndarray) -> complex:
    """Improve `degrees` by Gauss-Newton steps, replace `heard` by its fit, and return the gain."""
    column, row = round(degrees[0]) % 360, min(max(round(degrees[1]), array.top), 180 - _POLE)
    most, best = -1.0, (row, column, 0.0, 0.0)
    for _ in range(_STEPS):
        explained, across, down = _step(array, heard, row, column)
        if explained <= most:
            break
        most, best = explained, (row, column, min(max(across, -1), 1), min(max(down, -1), 1))
        row = min(max(row + round(down), array.top), 180 - _POLE)
        column = (column + round(across)) % 360
        if (row, column) == best[:2]:
            break
    row, column, across, down = best
    degrees[0], degrees[1] = (column + across) % 360, row + down
    match, norm = 0j, 1e-30
    for u in range(len(heard)):
        field, by_azimuth, by_zenith = _slopes(array.table, row, column, u)
        field += np.float32(across) * by_azimuth + np.float32(down) * by_zenith
        match, norm = match + np.conj(field) * heard[u], norm + _dot(field, field)
        heard[u] = field
    heard *= np.complex64(match / norm)
    return match / norm


@fast_kernel
def _step(array: Manifold, heard: np.ndarray, row: int, column: int) -> tuple[float, float, float]:
    """The energy that a direction of the table explains, and the step from it in degrees."""
    gg = aa = ab = bb = np.float32(1e-20)
    ga = gb = gv = av = bv = np.complex64(0)
    for u in range(len(heard)):
        (g, a, b), v = _slopes(array.table, row, column, u), heard[u]
        gg, aa, ab, bb = gg + _dot(g, g), aa + _dot(a, a), ab + _dot(a, b), bb + _dot(b, b)
        ga, gb, gv = ga + np.conj(g) * a, gb + np.conj(g) * b, gv + np.conj(g) * v
        av, bv = av + np.conj(a) * v, bv + np.conj(b) * v
    # The gain is free, so only the slopes' parts at right angles to the field count.
    gain = np.complex128(gv) / gg
    size = _dot(gain, gain) + 1e-30
    pull_a, pull_b = (
        _dot(gain, av - np.conj(ga) * gain) / size,
        _dot(gain, bv - np.conj(gb) * gain) / size,
    )
    damping = _DAMPING * (aa + bb) + 1e-12
    m_aa, m_bb = aa - _dot(ga, ga) / gg + damping, bb - _dot(gb, gb) / gg + damping
    m_ab = ab - _dot(ga, gb) / gg
    down = (m_aa * pull_b - m_ab * pull_a) / max(m_aa * m_bb - m_ab * m_ab, 1e-30)
    down = min(max(down, -_LONGEST_STEP, array.top - 1 - row), _LONGEST_STEP)
    across = min(max((pull_a - m_ab * down) / m_aa, -_LONGEST_STEP), _LONGEST_STEP)
    return size * gg, across, down


@njit(forceinline=True, fastmath=True)
def _slopes(table: np.ndarray, row: int, column: int, u: int) -> tuple[complex, complex, complex]:
    """A pattern's field, and its change with a degree of azimuth and of zenith."""
    half, left, right = np.float32(0.5), (column + 359) % 360, (column + 1) % 360
    return (
        table[row, column, u],
        half * (table[row, right, u] - table[row, left, u]),
        half * (table[row + 1, column, u] - table[row - 1, column, u]),
    )


@njit(forceinline=True, fastmath=True)
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag

"""Channel draws from cluster statistics, as in the paper's Section IV-B.

A cluster is its strongest ray and up to two sub-rays, one spread to either side in angle. In each
draw a cluster takes a uniform phase, as a user's small movements give it, and every ray a Gaussian
excess length by the cluster's spread. So a cluster that is one ray does not fade. Phases are
independent between antennas, which holds when these are many wavelengths apart.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float32, Int
from numba import njit

from pipeline.radio.clusters import Clusters, table_index
from pipeline.radio.dictionary import Dictionary
from pipeline.radio.triangular import empty_aligned

_WORTH_SPLITTING = 0.01  # sub-rays with less of their link's power stay with the strongest ray

# A ray reads its draws as one run from a random place in these pools, which keeps the kernel's
# inner loop free of random-number generation.
_POOL, _MOST_DRAWS = 1 << 15, 4096
_UNIFORM = np.random.default_rng(1).random(_POOL + _MOST_DRAWS, np.float32)
_NORMAL = np.random.default_rng(2).standard_normal(_POOL + _MOST_DRAWS, np.float32)


class Rays(NamedTuple):
    """The rays of link (n, k) are those from `first[n, k]` up to `end[n, k]`."""

    first: Int[np.ndarray, "antenna user"]
    end: Int[np.ndarray, "antenna user"]
    amplitude: Float32[np.ndarray, "ray pattern"]
    spread: Float32[np.ndarray, " ray"]  # of the length, in wavelengths
    name: Int[np.ndarray, " ray"]  # 3 × flat index of the cluster + sub-ray
    names: int


def split_rays(clusters: Clusters, dictionary: Dictionary, wavelength: float) -> Rays:
    """Rays with their amplitudes under every pattern. A pattern's phase is lost in the ray's."""
    towards = table_index(clusters["direction"])
    return _split(clusters, towards, _moduli(dictionary), wavelength)


def draw_planes(
    rays: Rays,
    draws: int,
    rng: np.random.Generator,
    *,
    scale: float = 1.0,
    patterns: Int[np.ndarray, " antenna"] | None = None,
) -> Float32[np.ndarray, "2 antenna pattern user draw"]:
    """Real and imaginary parts under every pattern, or under each antenna's one in `patterns`."""
    if draws > _MOST_DRAWS:
        sizes = np.diff([*range(0, draws, _MOST_DRAWS), draws])
        parts = [draw_planes(rays, size, rng, scale=scale, patterns=patterns) for size in sizes]
        return np.concatenate(parts, axis=-1)
    antennas, users = rays.first.shape
    lowest = np.zeros(antennas, int) if patterns is None else np.asarray(patterns, int)
    out = empty_aligned(
        (2, antennas, rays.amplitude.shape[1] if patterns is None else 1, users, draws)
    )
    places = rng.integers(_POOL, size=(2, rays.names), dtype=np.uint16)
    _draw(rays, places, _UNIFORM, _NORMAL, np.float32(scale), lowest, out)
    return out


def core_paths(clusters: Clusters, wavelength: float) -> Complex[np.ndarray, "antenna user slot"]:
    """The paper's cluster-core channel before any pattern: one ray a cluster, at its means."""
    length = clusters["rail_distance"].astype(float) + clusters["user_distance"]
    return np.sqrt(clusters["power"]) * np.exp(-2j * np.pi / wavelength * length)


def core_channel(
    clusters: Clusters,
    dictionary: Dictionary,
    patterns: Int[np.ndarray, " antenna"],
    wavelength: float,
) -> Complex[np.ndarray, "antenna user"]:
    fields = dictionary.table[*table_index(clusters["direction"]), patterns[:, None, None]]
    return np.sum(core_paths(clusters, wavelength) * fields, axis=-1)


@lru_cache(maxsize=8)
def _moduli(dictionary: Dictionary) -> Float32[np.ndarray, "181 360 pattern"]:
    return np.abs(dictionary.table)


@njit(cache=True, nogil=True, error_model="numpy")
def _split(
    clusters: Clusters,
    towards: tuple[np.ndarray, np.ndarray],
    moduli: np.ndarray,
    wavelength: float,
) -> Rays:
    antennas, users, slots = clusters.shape
    first, end = np.empty((antennas, users), np.int64), np.empty((antennas, users), np.int64)
    amplitude = np.empty((3 * clusters.size, moduli.shape[2]), np.float32)
    spread, name = np.empty(len(amplitude), np.float32), np.empty(len(amplitude), np.int64)
    ray = 0
    for link in range(antennas * users):
        n, k = link // users, link % users
        first[n, k], total = ray, 0.0
        for slot in range(slots):
            total += clusters[n, k, slot].power
        for slot in range(slots):
            c = clusters[n, k, slot]
            if not c.power > 0:
                continue
            rest, extra, scale = 1.0 - c.peak_share, 1 if c.path_count < 2.5 else 2, c.power
            if rest * c.power < _WORTH_SPLITTING * total:
                rest, extra = 0.0, 0
            else:  # rays of nearly equal length add in phase, which must not add power
                in_phase = math.exp(-((2 * math.pi * c.length_spread / wavelength) ** 2))
                scale /= 1 + in_phase * ((math.sqrt(1 - rest) + math.sqrt(rest * extra)) ** 2 - 1)
            for sub in range(1 + extra):
                side = 0.0 if sub == 0 or extra == 1 else (2 * sub - 3) * 180 / math.pi
                row = min(max(towards[0][n, k, slot] + round(side * c.zenith_spread), 0), 180)
                column = (towards[1][n, k, slot] + round(side * c.azimuth_spread)) % 360
                size = np.float32(math.sqrt(scale * (rest / extra if sub else 1 - rest)))
                for u in range(moduli.shape[2]):
                    amplitude[ray, u] = size * moduli[row, column, u]
                spread[ray] = c.length_spread / wavelength if extra else 0.0
                name[ray] = 3 * (link * slots + slot) + sub
                ray += 1
        end[n, k] = ray
    return Rays(first, end, amplitude[:ray], spread[:ray], name[:ray], len(name))


@njit(cache=True, nogil=True, fastmath=True)
def _draw(
    rays: Rays,
    places: np.ndarray,
    uniform: np.ndarray,
    normal: np.ndarray,
    scale: float,
    lowest: np.ndarray,
    out: np.ndarray,
) -> None:
    _, antennas, patterns, users, draws = out.shape
    most = 0
    for link in range(antennas * users):
        most = max(most, rays.end.flat[link] - rays.first.flat[link])
    phasors = np.empty((most, 2 * draws), np.float32)  # the cosines, then the sines
    total = np.empty(2 * draws, np.float32)
    for n in range(antennas):
        for k in range(users):
            first, count = rays.first[n, k], rays.end[n, k] - rays.first[n, k]
            for r in range(count):
                name, spread = rays.name[first + r], rays.spread[first + r]
                common, own = uniform[places[0, name - name % 3] :], normal[places[1, name] :]
                cosines, sines = phasors[r, :draws], phasors[r, draws:]
                for d in range(draws):
                    cosines[d], sines[d] = _phasor(common[d] + spread * own[d])
            for u in range(patterns):
                for d in range(2 * draws):
                    total[d] = 0
                for r in range(count):
                    weight = scale * rays.amplitude[first + r, lowest[n] + u]
                    for d in range(2 * draws):
                        total[d] += weight * phasors[r, d]
                for d in range(draws):
                    out[0, n, u, k, d], out[1, n, u, k, d] = total[d], total[draws + d]


@njit(forceinline=True, fastmath=True)
def _phasor(turns: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine to 10⁻³, from the half angle's series: a form that vectorises."""
    one = np.float32(1)
    x = np.float32(math.pi) * (turns - np.rint(turns))
    q = x * x
    sine = x * (
        one - q * (np.float32(1 / 6) - q * (np.float32(1 / 120) - q * np.float32(1 / 5210)))
    )
    cosine = one - q * (np.float32(1 / 2) - q * (np.float32(1 / 24) - q * np.float32(1 / 752)))
    return cosine * cosine - sine * sine, (sine + sine) * cosine

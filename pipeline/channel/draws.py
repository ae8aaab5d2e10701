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

from pipeline.antennas import Dictionary
from pipeline.channel.clusters import POLARISED, Clusters, phasors, table_index
from pipeline.kernels import (
    LANES,
    add_scaled,
    empty_aligned,
    gather,
    kernel,
    prefetch,
    scatter,
    splat,
    zero,
)

_WORTH_SPLITTING = 0.01  # sub-rays with less of their link's power stay with the strongest ray

# A ray reads its draws as one run from a random place in this pool, which keeps the kernel's
# inner loop free of random-number generation.
_RUNS, _MOST_DRAWS = 1 << 15, 4096
_PHASES = np.random.default_rng(1).uniform(0, 2 * np.pi, _RUNS + _MOST_DRAWS)
_NORMALS = np.random.default_rng(2).standard_normal(len(_PHASES))
_POOL = np.array([np.cos(_PHASES), np.sin(_PHASES), _PHASES, _NORMALS], np.float32)

# Wavelengths of spread past which a ray's phase is uniform and its own, to one part in 10⁴.
_INCOHERENT = 0.7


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
    rays, cells = _split(clusters, towards, _moduli(dictionary), wavelength)
    if dictionary.tilted and clusters.dtype == POLARISED:
        cluster = clusters.ravel()[rays.name // 3, None]
        row, column = cells[:2].astype(int)
        own, cross = dictionary.table[row, column], dictionary.cross_table[row, column]
        both = own.conj() * cross * (cluster["cross_real"] + 1j * cluster["cross_imag"])
        gain = np.abs(own) ** 2 + np.abs(cross) ** 2 * cluster["cross_power"] + 2 * both.real
        rays.amplitude[:] = cells[2, :, None] * np.sqrt(np.maximum(gain, 0))
    return rays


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
    choices = rays.amplitude.shape[1] if patterns is None else 1
    out = empty_aligned((2, antennas, choices, users, draws + -draws % LANES))
    places = rng.integers(2**32, size=rays.names, dtype=np.uint32).view(np.uint16).reshape(2, -1)
    _draw(rays, places & (_RUNS - 1), _POOL, np.float32(scale), lowest, out)
    return np.ascontiguousarray(out[..., :draws])


def core_paths(clusters: Clusters, wavelength: float) -> Complex[np.ndarray, "antenna user slot"]:
    """The paper's cluster-core channel before any pattern: one ray a cluster, at its means."""
    length = clusters["rail_distance"].astype(float) + clusters["user_distance"]
    return np.sqrt(clusters["power"]) * phasors(length, wavelength)


def core_channel(
    clusters: Clusters,
    dictionary: Dictionary,
    patterns: Int[np.ndarray, " antenna"],
    wavelength: float,
) -> Complex[np.ndarray, "antenna user"]:
    (row, column), (_, columns, count) = table_index(clusters["direction"]), dictionary.table.shape
    fields = dictionary.table.take((row * columns + column) * count + patterns[:, None, None])
    return np.einsum("...s,...s", core_paths(clusters, wavelength), fields)


@lru_cache(maxsize=8)
def _moduli(dictionary: Dictionary) -> Float32[np.ndarray, "181 360 pattern"]:
    return np.abs(dictionary.table)


@kernel
def _split(
    clusters: Clusters,
    towards: tuple[np.ndarray, np.ndarray],
    moduli: np.ndarray,
    wavelength: float,
) -> tuple[Rays, np.ndarray]:
    """Also each ray's row and column in the patterns' table, and its amplitude before them."""
    antennas, users, slots = clusters.shape
    first, end = np.empty((antennas, users), np.int64), np.empty((antennas, users), np.int64)
    amplitude = np.empty((3 * clusters.size, moduli.shape[2]), np.float32)
    spread, name = np.empty(len(amplitude), np.float32), np.empty(len(amplitude), np.int64)
    ray, cells = 0, np.empty((3, len(amplitude)), np.float32)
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
                prefetch(moduli, row, column, 0)
                spread[ray] = c.length_spread / wavelength if extra else _INCOHERENT * 2
                name[ray] = 3 * (link * slots + slot) + sub
                cells[0, ray], cells[1, ray], cells[2, ray] = row, column, size
                ray += 1
        end[n, k] = ray
    for i in range(ray):  # apart, so that the patterns have reached the cache
        gains, size = moduli[int(cells[0, i]), int(cells[1, i])], cells[2, i]
        for u in range(len(gains)):
            amplitude[i, u] = size * gains[u]
    return Rays(first, end, amplitude[:ray], spread[:ray], name[:ray], len(name)), cells[:, :ray]


@kernel
def _draw(
    rays: Rays,
    places: np.ndarray,
    pool: np.ndarray,
    scale: float,
    lowest: np.ndarray,
    out: np.ndarray,
) -> None:
    _, antennas, patterns, users, draws = out.shape
    most = 1
    for link in range(rays.first.size):
        most = max(most, rays.end.flat[link] - rays.first.flat[link])
    starts, turned = np.empty(most, np.int64), np.empty((2, most, draws), np.float32)
    for link in range(antennas * users):
        n, k = divmod(link, users)
        first, count = rays.first[n, k], rays.end[n, k] - rays.first[n, k]
        for i in range(count):
            name, spread = rays.name[first + i], rays.spread[first + i]
            starts[i] = places[0, name] if spread >= _INCOHERENT else -1
            if starts[i] < 0:  # the cluster's phase, turned by this ray's excess length
                common, own = places[0, name - name % 3], places[1, name]
                turn = np.float32(2 * math.pi) * spread
                for d in range(draws):
                    phase = pool[2, common + d] + turn * pool[3, own + d]
                    turned[0, i, d], turned[1, i, d] = math.cos(phase), math.sin(phase)
        for u in range(patterns):
            for d in range(0, draws, LANES):
                h = zero()
                for i in range(count):
                    phasor = gather(pool, starts[i] + d) if starts[i] >= 0 else gather(turned, i, d)
                    h = add_scaled(
                        h, splat(scale * rays.amplitude[first + i, lowest[n] + u]), phasor
                    )
                scatter(out, h, n, u, k, d)

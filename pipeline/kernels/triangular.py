"""The triangular root R of I + HᴴH = RᴴR, and its inverse T, for 32 draws at once.

HᴴH is never formed: in single precision it would swallow the identity near 50 dB. Reflecting
the rows of H into R loses only the square root of that.
"""

import math

import numpy as np
from jaxtyping import Float, Float32, Int

from pipeline.kernels.compiling import kernel
from pipeline.kernels.lanes import (
    LANES,
    add_power,
    add_product,
    conj,
    gather,
    load,
    real,
    reciprocal,
    scale,
    splat,
    sqrt,
    store,
    total,
    total_log2,
    zero,
)

Planes = Float32[np.ndarray, "2 row user draw"]  # whole blocks of LANES draws
Tile = Float32[np.ndarray, "row user 2 lane"]
Tiles = Float32[np.ndarray, "tile row user 2 lane"]

# Rows handled together. They and one triangle fit the first-level cache.
BATCH = 8


def as_planes(array: Float[np.ndarray, "2 *rows user draw"]) -> Planes:
    """The kernels' layout, with no copy if it fits. Padding draws are zero, and add no rate."""
    *_, users, draws = array.shape
    if draws % LANES:
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -draws % LANES)])
    return np.require(array, np.float32, ["C", "W"]).reshape(2, -1, users, array.shape[-1])


def empty_aligned(shape: tuple[int, ...]) -> Float32[np.ndarray, "..."]:
    """Like `np.empty`, but on a cache line: loads that straddle two lines cost double."""
    memory = np.empty(math.prod(shape) + 16, np.float32)
    start = -memory.__array_interface__["data"][0] % 64 // 4
    return memory[start : start - 16].reshape(shape)


def make_tiles(count: int, users: int) -> Tiles:
    """Scratch space: each tile holds a triangle, or a batch of rows."""
    return empty_aligned((count, max(users, BATCH), users, 2, LANES))


@kernel
def reset(root: Tile) -> None:
    """The root of no rows at all: the identity."""
    for k in range(root.shape[1]):
        store(root, k, k, splat(1.0))
        for j in range(k + 1, root.shape[1]):
            store(root, k, j, zero())


@kernel
def copy(source: Tile, root: Tile) -> None:
    for k in range(root.shape[1]):
        for j in range(k, root.shape[1]):
            store(root, k, j, load(source, k, j))


@kernel
def absorb(
    root: Tile,
    w: Planes,
    draw: int,
    rows: Int[np.ndarray, " n"],
    weights: Float[np.ndarray, " n"],
    batch: Tile,
) -> None:
    """Add weight·hᴴh to RᴴR for each h among `rows` of `w`, by Householder reflections."""
    users = root.shape[1]
    for first in range(0, len(rows), BATCH):
        count = min(BATCH, len(rows) - first)
        for i in range(count):
            amplitude = sqrt(splat(weights[first + i]))
            for k in range(users):
                store(batch, i, k, scale(amplitude, gather(w, rows[first + i], k, draw)))
        for k in range(users):
            pivot = load(root, k, k)
            power = add_power(splat(0.0), pivot)
            for i in range(count):
                power = add_power(power, load(batch, i, k))
            norm = sqrt(power)
            store(root, k, k, norm)
            to_root, to_batch = reciprocal(norm), -reciprocal(norm + real(pivot))
            for j in range(k + 1, users):
                old = load(root, k, j)
                overlap = scale(real(pivot), old)
                for i in range(count):
                    overlap = add_product(overlap, conj(load(batch, i, k)), load(batch, i, j))
                new = scale(to_root, overlap)
                store(root, k, j, new)
                shift = scale(to_batch, old + new)
                for i in range(count):
                    store(batch, i, j, add_product(load(batch, i, j), load(batch, i, k), shift))


@kernel
def invert(root: Tile) -> None:
    """Replace R by the whitener T = R⁻¹, which is upper triangular too."""
    users = root.shape[1]
    for k in range(users):
        store(root, k, k, reciprocal(real(load(root, k, k))))
    for k in range(users - 1):
        for j in range(k + 1, users):
            overlap = zero()
            for i in range(k, j):
                overlap = add_product(overlap, load(root, k, i), load(root, i, j))
            store(root, k, j, scale(-real(load(root, j, j)), overlap))


@kernel
def log2_det(triangle: Tile) -> float:
    """log₂ det(RᴴR), summed over the lanes."""
    bits = 0.0
    for k in range(triangle.shape[1]):
        bits += 2 * total_log2(real(load(triangle, k, k)))
    return bits


@kernel
def score(
    whitener: Tile,
    w: Planes,
    draw: int,
    first: int,
    as_rate: bool,
    scores: Float[np.ndarray, " n"],
) -> None:
    """For each row h from `first` on, add the lanes' ‖hT‖² to `scores`.

    With `as_rate`, add log₂(1 + ‖hT‖²) instead: the rate that the row would bring.
    """
    # Two rows share each load of T, and their sums hide each other's latency.
    for a in range(0, len(scores), 2):
        b = min(a + 1, len(scores) - 1)
        power_a = power_b = splat(1.0 if as_rate else 0.0)
        for j in range(whitener.shape[1]):
            white_a = white_b = zero()
            for k in range(j + 1):
                entry = load(whitener, k, j)
                white_a = add_product(white_a, gather(w, first + a, k, draw), entry)
                white_b = add_product(white_b, gather(w, first + b, k, draw), entry)
            power_a, power_b = add_power(power_a, white_a), add_power(power_b, white_b)
        scores[a] += total_log2(power_a) if as_rate else total(power_a)
        if b > a:
            scores[b] += total_log2(power_b) if as_rate else total(power_b)

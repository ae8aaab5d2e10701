"""Improve a choice of patterns, one antenna at a time, until no exchange pays."""

import numpy as np
from jaxtyping import Float, Int

from pipeline.kernels import (
    LANES,
    Planes,
    Tiles,
    absorb,
    copy,
    invert,
    kernel,
    log2_det,
    make_tiles,
    reset,
    score,
)

Choice = Int[np.ndarray, " antenna"]

# Neighbours that share one root of all the other antennas.
_GROUP = 4
# Smaller gains, in bit/s/Hz, are rounding.
_LEAST_GAIN = 1e-5
_MAX_SWEEPS = 20


def exchange(
    w: Planes, draws: int, starts: Int[np.ndarray, "start antenna"]
) -> tuple[Choice, float]:
    """The best of the local optima reached from `starts`, and its mean rate in bit/s/Hz."""
    antennas = starts.shape[1]
    patterns = w.shape[1] // antennas
    offsets = np.arange(0, w.shape[1], patterns)
    rows = offsets + starts
    tiles = make_tiles(2 + w.shape[3] // LANES, w.shape[2])
    scratch = tiles, np.empty_like(offsets), np.ones(antennas), np.empty(patterns)
    rates = [_climb(w, draws, choice, *scratch) for choice in rows]
    best = max(rates)
    return rows[rates.index(best)] - offsets, best


@kernel
def _climb(
    w: Planes,
    draws: int,
    rows: Choice,
    tiles: Tiles,
    others: Choice,
    ones: Float[np.ndarray, " antenna"],
    gains: Float[np.ndarray, " pattern"],
) -> float:
    """Give each antenna in turn its best row of `w`, in place, and return the final rate."""
    antennas, patterns = len(rows), len(gains)
    root, batch, blocks = tiles[0], tiles[1], len(tiles) - 2
    settled, bits = 0, 0.0
    for visit in range(_MAX_SWEEPS * antennas):
        # Build the root without antenna n by adding rows only. Taking its row out of the full
        # root would cancel catastrophically when no other antenna hears its user.
        n = visit % antennas
        group = n // _GROUP
        if n % _GROUP == 0:
            count = 0
            for m in range(antennas):
                others[count] = rows[m]
                count += m // _GROUP != group
            for block in range(blocks):
                reset(tiles[2 + block])
                absorb(tiles[2 + block], w, block * LANES, others[:count], ones, batch)
        count = 0
        for m in range(antennas):
            others[count] = rows[m]
            count += m // _GROUP == group and m != n

        bits = 0.0
        for u in range(patterns):
            gains[u] = 0
        for block in range(blocks):
            copy(tiles[2 + block], root)
            absorb(root, w, block * LANES, others[:count], ones, batch)
            bits += log2_det(root)
            invert(root)
            score(root, w, block * LANES, n * patterns, np.bool_(True), gains)

        settled += 1
        chosen = rows[n] - n * patterns
        for u in range(patterns):
            if gains[u] > gains[chosen] + _LEAST_GAIN * draws:
                chosen, settled = u, 1
        rows[n] = n * patterns + chosen
        bits += gains[chosen]
        if settled == antennas:
            break
    return bits / draws

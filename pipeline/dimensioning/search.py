"""One search for every kind of hardware: lift an antenna out, try it everywhere, keep the best.

The kinds differ only in what several sets of users must share: the positions, or the patterns too.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int
from numba import njit

from pipeline.kernels import fast_kernel
from pipeline.placement import at_rate, settle

_f32 = np.float32
_STEPS, _TRIAL_STEPS = 24, 3  # towards the formula's fixed point
_CHECKED, _SWEEPS = 4, 3
_BLOCK = 128  # candidates at once, which then stay in the cache

Rows = Int[np.ndarray, " antenna"]
Snr = Float32[np.ndarray, "_set user row pattern"]  # mean, linear


class Choice(NamedTuple):
    value: float
    rows: Rows
    patterns: Int[np.ndarray, "set antenna"]


def best_choice(
    snr: Snr,
    clash: Bool[np.ndarray, "row row"],
    worth: Float[np.ndarray, " step"],
    starts: list[Rows],
    fixed_patterns: bool,
) -> Choice:
    """`clash` marks rows too close for two antennas, and `worth` is a user's by its rate."""
    found = (_improved(snr, clash, worth, rows, fixed_patterns) for rows in starts)
    return max(found, key=lambda choice: choice.value)


def _improved(snr: Snr, clash: np.ndarray, worth: np.ndarray, rows: Rows, fixed: bool) -> Choice:
    sets, rows = np.arange(len(snr)), rows.copy()
    loudness = np.log1p(snr[:, :, rows]).sum(axis=1)
    patterns = (0 * loudness + loudness.sum(axis=0) if fixed else loudness).argmax(axis=-1)
    g = np.ascontiguousarray(snr[sets[:, None], :, rows, patterns], float)
    value, unchanged = _value(g, worth), 0
    for step in range(_SWEEPS * len(rows)):
        n, unchanged = step % len(rows), unchanged + 1
        tried = _tried(snr.reshape(*snr.shape[:2], -1), g, n, worth).reshape(snr[:, 0].shape)
        tried = tried.mean(axis=0, keepdims=True) if fixed else tried
        promise = np.where(clash[np.delete(rows, n)].any(axis=0), -np.inf, tried.max(-1).mean(0))
        ranked = np.argsort(-promise)[:_CHECKED]
        # The trial is rough, so the most promising are settled fully before one is taken.
        for row in {rows[n], *ranked[np.isfinite(promise[ranked])]}:
            trial, chosen = g.copy(), tried[:, row].argmax(axis=-1)
            trial[:, n] = snr[sets, :, row, chosen]
            if (found := _value(trial, worth)) > value * (1 + 1e-4):
                value, g, rows[n], patterns[:, n], unchanged = found, trial, row, chosen, 0
        if unchanged >= len(rows):
            break
    order = np.argsort(rows)
    return Choice(value, rows[order], patterns[:, order])


@fast_kernel
def _value(g: np.ndarray, worth: np.ndarray) -> float:
    """The mean worth of a user, from the SNRs `[set, antenna, user]`."""
    sets, antennas, users = g.shape
    t, total = np.empty(antennas), 0.0
    for i in range(sets):
        s = np.ones(users)
        settle(g[i], t, s, _STEPS)
        for k in range(users):
            total += at_rate(worth, s[k])
    return total / (sets * users)


@fast_kernel
def _tried(snr: np.ndarray, g: np.ndarray, n: int, worth: np.ndarray) -> np.ndarray:
    """Each set's worth with each candidate in antenna n's place: `settle`, for many at once."""
    sets, users, candidates = snr.shape
    antennas, out = g.shape[1], np.zeros((sets, candidates))
    own, s = np.zeros((users, _BLOCK), _f32), np.empty((users, _BLOCK), _f32)
    t, sums = np.empty((antennas, _BLOCK), _f32), np.empty((2, _BLOCK), _f32)
    for i in range(sets):
        start = np.ones(users)
        settle(g[i], np.empty(antennas), start, _STEPS)
        for first in range(0, candidates, _BLOCK):
            size = min(_BLOCK, candidates - first)
            for k in range(users):
                for c in range(size):
                    own[k, c] = snr[i, k, first + c]
                for c in range(_BLOCK):
                    s[k, c] = start[k]
            for _ in range(_TRIAL_STEPS):
                _step(g[i], own, n, t, s, sums)
            for k in range(users):
                for c in range(size):
                    out[i, first + c] += at_rate(worth, s[k, c])
    return out


@fast_kernel
def _step(
    g: np.ndarray, own: np.ndarray, n: int, t: np.ndarray, s: np.ndarray, sums: np.ndarray
) -> None:
    (antennas, users), one = g.shape, _f32(1)
    t[:], sums[:], excess = 1, 0, _f32(antennas - users)
    _spread(g, own, n, s, t, True)
    for m in range(antennas):
        for c in range(_BLOCK):
            t[m, c] = one / t[m, c]
            sums[0, c] += t[m, c]
    for k in range(users):
        for c in range(_BLOCK):
            sums[1, c], s[k, c] = sums[1, c] + s[k, c], one
    for c in range(_BLOCK):
        root = np.sqrt(excess * excess + _f32(4) * sums[0, c] * sums[1, c])
        sums[0, c] = (excess + root) / (_f32(2) * sums[0, c])
    for m in range(antennas):
        for c in range(_BLOCK):
            t[m, c] = min(sums[0, c] * t[m, c], one)
    _spread(g, own, n, t, s, False)
    for k in range(users):
        for c in range(_BLOCK):
            s[k, c] = one / s[k, c]


@njit(forceinline=True, fastmath=True)
def _spread(
    g: np.ndarray, own: np.ndarray, n: int, source: np.ndarray, target: np.ndarray, inwards: bool
) -> None:
    """Add each link's SNR times its one end to its other: the antenna's, if `inwards`."""
    for m in range(g.shape[0]):
        for k in range(g.shape[1]):
            here, there, gain = m if inwards else k, k if inwards else m, _f32(g[m, k])
            if m == n:
                for c in range(_BLOCK):
                    target[here, c] += own[k, c] * source[there, c]
            else:
                for c in range(_BLOCK):
                    target[here, c] += gain * source[there, c]

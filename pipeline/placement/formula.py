"""The large-system formula for the ergodic sum rate, and the searches that it makes cheap.

For independent entries with mean SNRs g[n, k] (Hachem, Loubaton and Najim, 2007), in nats,

    R = Σₖ ln(1 + Σₙ g tₙ) + Σₙ ln(1 + Σₖ g sₖ) − Σₙₖ g tₙ sₖ,

where tₙ = 1 / (1 + Σₖ g sₖ) and sₖ = 1 / (1 + Σₙ g tₙ). Here sₖ is user k's MMSE, so a further
antenna is worth about ln(1 + Σₖ g sₖ): that weighs its patterns, and says where it should go.
"""

import math

import numpy as np
from jaxtyping import Bool, Float, Float32, Int
from numba import njit

from pipeline.kernels import fast_kernel

_MIXINGS, _FEW_STEPS, _FINAL_STEPS = 5, 3, 12
BITS = 0.25  # bit/s/Hz between the entries of a table over a user's rate


def formula_rates(
    snr: Float32[np.ndarray, "set row pattern user"],
    row: Int[np.ndarray, "placement antenna"],
    part: Float[np.ndarray, "placement antenna"],
) -> tuple[
    Float[np.ndarray, "set placement"],
    Int[np.ndarray, "set placement antenna"],
    Float[np.ndarray, "set placement antenna user"],
]:
    """Rates in bit/s/Hz, the patterns that give them, and their derivatives by the SNRs.

    An antenna stands `part` of the way from `row` to the next row.
    """
    shape = (len(snr), *row.shape)
    rates, patterns, slopes = (
        np.empty(shape[:2]),
        np.empty(shape, int),
        np.empty((*shape, snr.shape[3])),
    )
    _rates(snr, row, part, rates, patterns, slopes)
    return rates, patterns, slopes


@fast_kernel
def _rates(
    snr: np.ndarray,
    row: np.ndarray,
    part: np.ndarray,
    rates: np.ndarray,
    patterns: np.ndarray,
    slopes: np.ndarray,
) -> None:
    _, rows, choices, users = snr.shape
    antennas = row.shape[1]
    options = np.empty((antennas, choices, users), np.float32)
    g, t, s = np.empty((antennas, users)), np.empty(antennas), np.empty(users)
    for job in range(rates.size):
        i, p = job // len(row), job % len(row)
        for n in range(antennas):
            below, above = row[p, n], min(row[p, n] + 1, rows - 1)
            for u in range(choices):
                for k in range(users):
                    rise = snr[i, above, u, k] - snr[i, below, u, k]
                    options[n, u, k] = snr[i, below, u, k] + np.float32(part[p, n]) * rise
        _choose(options, g, t, s, patterns[i, p])
        settle(g, t, s, _FINAL_STEPS)
        nats = 0.0
        for k in range(users):
            nats -= math.log(s[k])
        for n in range(antennas):
            load = 0.0
            for k in range(users):
                load += g[n, k] * s[k]
                slopes[i, p, n, k] = t[n] * s[k] / math.log(2)
            nats += math.log1p(load) - t[n] * load
        rates[i, p] = nats / math.log(2)


@fast_kernel
def _choose(
    options: np.ndarray, g: np.ndarray, t: np.ndarray, s: np.ndarray, patterns: np.ndarray
) -> None:
    """Sharpen a mixture of each antenna's patterns, then round one antenna after the other.

    Rounding at once would often leave a user with no antenna at all.
    """
    antennas, choices, users = options.shape
    weights, without = np.ones((antennas, choices)), np.empty(users, np.float32)
    for k in range(users):
        s[k] = 1.0
    for mixing in range(_MIXINGS):
        for n in range(antennas):
            total = 0.0
            for k in range(users):
                g[n, k] = 0.0
            for u in range(choices):
                load = 1e-20
                for k in range(users):
                    load += options[n, u, k] * s[k]
                weights[n, u] *= load * load if mixing else 1.0
                total += weights[n, u]
            for u in range(choices):
                weights[n, u] /= total
                for k in range(users):
                    g[n, k] += weights[n, u] * options[n, u, k]
        settle(g, t, s, _FEW_STEPS)
    for n in range(antennas):
        _take_out(g, t, s, n, without)
        most = 0.0
        for u in range(choices):
            gain = 1.0  # the formula's first term, exponentiated
            for k in range(users):
                gain *= 1 + options[n, u, k] * t[n] * without[k]
            if gain > most:
                patterns[n], most = u, gain
        _put_in(g, t, s, n, without, options[n, patterns[n]])


@fast_kernel
def relocate(
    snr: Float32[np.ndarray, "set row pattern user"],
    rail_m: Float[np.ndarray, " row"],
    allowed: Bool[np.ndarray, "antenna row"],
    spacing: float,
    placements: Float[np.ndarray, "placement antenna"],
    patterns: Int[np.ndarray, "set placement antenna"],
    movers: Int[np.ndarray, "placement move"],
    noise: Float[np.ndarray, "placement row"],
    need: Float[np.ndarray, " step"],
) -> None:
    """In each placement, move the `movers` in turn to their best rows, in place; -1 ends the list.

    `noise` is added to the rows' worth, in nats, so that proposals differ. `need` weighs a user
    by its rate, in steps of `BITS`, in every other placement; if empty, all count alike.
    """
    sets, rows, _, users = snr.shape
    antennas = placements.shape[1]
    g, t, s = np.empty((sets, antennas, users)), np.empty((sets, antennas)), np.ones((sets, users))
    without, best = np.empty((sets, users), np.float32), np.empty((rows, sets), np.int64)
    wanted, halfway = np.empty_like(without), (rail_m[1:] + rail_m[:-1]) / 2
    for p in range(len(placements)):
        for i in range(sets):
            for n in range(antennas):
                row = np.searchsorted(halfway, placements[p, n], "right")
                for k in range(users):
                    g[i, n, k] = snr[i, row, patterns[i, p, n], k]
        for move in range(movers.shape[1]):
            n = movers[p, move]
            if n < 0:
                break
            for i in range(sets):
                settle(g[i], t[i], s[i], _FEW_STEPS if move else _FINAL_STEPS)
                _take_out(g[i], t[i], s[i], n, without[i])
                for k in range(users):
                    weight = at_rate(need, without[i, k]) if len(need) and p % 2 else 1.0
                    wanted[i, k] = without[i, k] * weight
            goal, most = -1, -1e30
            for row in range(rows):
                free = allowed[n, row]
                for m in range(antennas):
                    free &= (m == n) | (abs(placements[p, m] - rail_m[row]) > spacing / 2)
                if not free:
                    continue
                worth = noise[p, row]
                for i in range(sets):
                    best[row, i], load = _best_pattern(snr[i, row], wanted[i])
                    worth += math.log1p(load) / sets
                if worth > most:
                    goal, most = row, worth
            if goal >= 0:
                placements[p, n] = rail_m[goal]
                for i in range(sets):
                    _put_in(g[i], t[i], s[i], n, without[i], snr[i, goal, best[goal, i]])


@fast_kernel
def settle(g: np.ndarray, t: np.ndarray, s: np.ndarray, steps: int) -> None:
    """Iterate towards the fixed point, ending with an `s` that fits `t`."""
    antennas, users = g.shape
    for _ in range(steps):
        sum_t = sum_s = 0.0
        for n in range(antennas):
            load = 1.0
            for k in range(users):
                load += g[n, k] * s[k]
            t[n] = 1 / load
            sum_t += t[n]
        for k in range(users):
            sum_s += s[k]
        # Scaling t up and s down is the slow mode. At the fixed point Σt − Σs = N − K, which
        # gives that scale at once.
        excess = antennas - users
        scale = (excess + math.sqrt(excess * excess + 4 * sum_t * sum_s)) / (2 * sum_t)
        for k in range(users):
            s[k] = 1.0
        for n in range(antennas):
            t[n] = min(scale * t[n], 1.0)
            for k in range(users):
                s[k] += g[n, k] * t[n]
        for k in range(users):
            s[k] = 1 / s[k]


@njit(forceinline=True, fastmath=True, error_model="numpy")
def _take_out(g: np.ndarray, t: np.ndarray, s: np.ndarray, n: int, without: np.ndarray) -> None:
    """The users' MMSEs without antenna n."""
    for k in range(len(s)):
        without[k] = 1 / max(1 / s[k] - g[n, k] * t[n], 1.0)


@njit(forceinline=True, fastmath=True, error_model="numpy")
def _put_in(
    g: np.ndarray, t: np.ndarray, s: np.ndarray, n: int, without: np.ndarray, snr: np.ndarray
) -> None:
    for k in range(len(s)):
        g[n, k], s[k] = snr[k], without[k]
    for _ in range(2):
        load = 1.0
        for k in range(len(s)):
            load += g[n, k] * s[k]
        t[n] = 1 / load
        for k in range(len(s)):
            s[k] = without[k] / (1 + without[k] * g[n, k] * t[n])


@njit(forceinline=True, fastmath=True, error_model="numpy")
def at_rate(table: np.ndarray, mmse: float) -> float:
    """A table's value for a user with this MMSE."""
    place = min(max(-math.log2(mmse) / BITS, 0.0), len(table) - 1.001)
    step = int(place)
    return table[step] + (place - step) * (table[step + 1] - table[step])


@njit(forceinline=True, fastmath=True)
def _best_pattern(snr: np.ndarray, mmse: np.ndarray) -> tuple[int, np.float32]:
    best, most = 0, np.float32(-1)
    for u in range(len(snr)):
        load = np.float32(0)
        for k in range(len(mmse)):
            load += snr[u, k] * mmse[k]
        if load > most:
            best, most = u, load
    return best, most

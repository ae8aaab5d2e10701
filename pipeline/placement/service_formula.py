"""Each user's Mbit/s by the large-system formula, and the patterns that it would choose for them.

The formula's sₖ is user k's MMSE, so −log₂ sₖ is its rate without fading. Fading lowers and spreads
that rate, and the modem cuts it off. Here the shift and the spread are linear in a few sums over
the user's links, and the spread is Gaussian.
"""

from functools import lru_cache

import numpy as np
from jaxtyping import Float, Float32, Int
from scipy.optimize import least_squares
from scipy.special import ndtr

from pipeline.channel import Service, worth
from pipeline.kernels import fast_kernel
from pipeline.placement.formula import BITS, at_rate, settle

Inputs = Float32[np.ndarray, "sample antenna 5 user"]  # as the surrogate's
Weights = Float[np.ndarray, "2 term"]  # of the shift, and of the spread's logarithm

# From `fit_weights` on training labels of the built-in office, with 8 antennas.
USUAL = np.array(
    [[-9.16, 22.34, 5.55, 1.12, 2.38, -1.16], [2.44, 0.18, -1.09, -0.17, -0.22, -0.13]]
)

_STEPS, _TRIAL_STEPS = 12, 2
_SHIFT, _SPREAD = -0.3, 0.8  # bit/s/Hz: fading, as the choice of patterns pictures it
_MOST_FITTED = 4000  # labels


def formula_mbps(
    inputs: Inputs, service: Service, weights: Weights = USUAL
) -> Float[np.ndarray, "sample user"]:
    rates, terms = _terms(inputs)
    return _mbps(rates, terms, service, weights)


def fit_weights(
    inputs: Inputs, mbps: Float[np.ndarray, "sample user"], service: Service
) -> Weights:
    """By least squares. A user who is only padding has 0 Mbit/s."""
    rates, terms = _terms(inputs[:_MOST_FITTED])
    heard = rates > 0
    rates, terms, true = rates[heard], terms[heard], mbps[:_MOST_FITTED][heard]
    if not len(true):
        return USUAL

    def errors(weights: np.ndarray) -> np.ndarray:
        return _mbps(rates, terms, service, weights.reshape(USUAL.shape)) - true

    return least_squares(errors, USUAL.ravel(), max_nfev=30).x.reshape(USUAL.shape)


def service_patterns(
    snr: Float32[np.ndarray, "set row pattern user"],
    row: Int[np.ndarray, "placement antenna"],
    part: Float[np.ndarray, "placement antenna"],
    patterns: Int[np.ndarray, "set placement antenna"],
    service: Service,
) -> Int[np.ndarray, "set placement antenna"]:
    """One round of exchanges for the objective, from `formula_rates`' arguments and patterns."""
    patterns = patterns.copy()
    _exchange(snr, row, part, patterns, worth_table(service))
    return patterns


def need_table(service: Service) -> Float[np.ndarray, " step"]:
    """How much a user at each rate, in steps of `BITS`, would gain from 3 bit/s/Hz more."""
    table, ahead = worth_table(service), round(3 / BITS)
    gain = np.append(table[ahead:], [table[-1]] * ahead) - table
    return gain / gain.max()


@lru_cache(maxsize=8)
def worth_table(service: Service) -> Float[np.ndarray, " step"]:
    """A user's part in the objective, by its rate without fading in steps of `BITS`."""
    rates = np.arange(0, service.highest + 5, BITS)
    return worth(service, _capped(rates + _SHIFT, np.array(_SPREAD), service))


def _mbps(rates: np.ndarray, terms: np.ndarray, service: Service, weights: Weights) -> np.ndarray:
    shift, spread = np.moveaxis(terms @ weights.T, -1, 0)
    faint = np.minimum(rates, 1)  # a rate near zero cannot move far
    mbps = _capped(rates + faint * shift, faint * np.exp(spread.clip(-5, 2)) + 1e-3, service)
    return mbps * (rates > 0)


def _capped(mean: np.ndarray, spread: np.ndarray, service: Service) -> np.ndarray:
    """The mean Mbit/s of a Gaussian rate."""
    low, high = (service.lowest - mean) / spread, (service.highest - mean) / spread
    density = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
    within = mean * (ndtr(high) - ndtr(low)) + spread * density
    return service.per_bit * (within + service.highest * ndtr(-high))


@fast_kernel
def _terms(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's rate without fading, and the sums that say how it fades."""
    samples, antennas, _, users = inputs.shape
    rates, terms = np.zeros((samples, users)), np.zeros((samples, users, 6))
    for i in range(samples):
        heard = np.flatnonzero(inputs[i, :, 0].sum(axis=0) > 0)
        if not len(heard):
            continue
        g = inputs[i, :, 0][:, heard].astype(np.float64)
        t, s = np.empty(antennas), np.ones(len(heard))
        settle(np.ascontiguousarray(g), t, s, _STEPS)
        for j, k in enumerate(heard):
            rates[i, k] = -np.log2(s[j])
            terms[i, k, 0], terms[i, k, 1] = 1.0, rates[i, k] / 10
            for n in range(antennas):
                weight = g[n, j] * t[n] / (1 / s[j] - 1 + 1e-30)  # of this link, in the SINR
                others = max(1 - t[n] - g[n, j] * t[n] * s[j], 0.0)  # their load on its antenna
                terms[i, k, 2] += weight * weight
                terms[i, k, 3] += weight * weight * inputs[i, n, 1, k]
                terms[i, k, 4] += weight * others
                terms[i, k, 5] += weight * others * others
    return rates, terms


@fast_kernel
def _exchange(
    snr: np.ndarray, row: np.ndarray, part: np.ndarray, patterns: np.ndarray, table: np.ndarray
) -> None:
    sets, rows, choices, users = snr.shape
    antennas = row.shape[1]
    options, g = np.empty((antennas, choices, users)), np.empty((antennas, users))
    t, s, trial = np.empty(antennas), np.empty(users), np.empty(users)
    for job in range(sets * len(row)):
        i, p = job // len(row), job % len(row)
        for n in range(antennas):
            below, above = row[p, n], min(row[p, n] + 1, rows - 1)
            for u in range(choices):
                for k in range(users):
                    rise = snr[i, above, u, k] - snr[i, below, u, k]
                    options[n, u, k] = snr[i, below, u, k] + part[p, n] * rise
            for k in range(users):
                g[n, k], s[k] = options[n, patterns[i, p, n], k], 1.0
        settle(g, t, s, _STEPS)
        for n in range(antennas):
            most = -1.0
            for u in range(choices):
                for k in range(users):
                    g[n, k], trial[k] = options[n, u, k], s[k]
                settle(g, t, trial, _TRIAL_STEPS)
                value = 0.0
                for k in range(users):
                    value += at_rate(table, trial[k])
                if value > most:
                    patterns[i, p, n], most = u, value
            for k in range(users):
                g[n, k] = options[n, patterns[i, p, n], k]
            settle(g, t, s, 2 * _TRIAL_STEPS)

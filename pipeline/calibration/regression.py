"""Least squares for levels in dB, with an offset for each source, bounds and wild values.

Our model and its rivals all go through it, so that none is fitted with more care than another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.optimize import least_squares
from scipy.special import log_ndtr

from pipeline.calibration.cells import Cells

Values = Float[np.ndarray, " parameter"]
Levels = Float[np.ndarray, " cell"]  # dB

_ROUNDS, _HUBER = 3, 2.0  # standard deviations past which a residual counts less
_WILD, _WILD_DB = 4.0, 12.0  # and past both of which it does not count
_TAILS = 3.0  # degrees of freedom of the prior: a material may be quite another


@dataclass(frozen=True)
class Model:
    """`gain` takes parameters whose prior is 0 ± 1. `scans` are other starts, worth a look each."""

    gain: Callable[[Values], Levels]
    size: int
    scans: Sequence[tuple[list[int], np.ndarray]] = ()  # some parameters, and rows of their values


class Fit(NamedTuple):
    values: Values
    offsets: Float[np.ndarray, " source"]
    predicted: Levels
    wild: Bool[np.ndarray, " cell"]


def fit(model: Model, cells: Cells, rows: Int[np.ndarray, " row"]) -> Fit:
    """To the cells at `rows`. It predicts all."""
    level, bound, source = cells.level[rows], cells.bound[rows], cells.source[rows]
    values, sources = np.zeros(model.size), int(cells.source.max()) + 1
    gain = model.gain(values)[rows]
    offsets = np.array(
        [np.median((level - gain)[source == s]) if s in source else 0.0 for s in range(sources)]
    )

    def offsets_for(miss: np.ndarray) -> np.ndarray:
        return np.bincount(source, weight * miss, sources) / np.maximum(
            np.bincount(source, weight, sources), 1e-9
        )

    def residuals(values: Values) -> np.ndarray:
        miss = target - model.gain(values)[rows]
        prior = np.sign(values) * np.sqrt((_TAILS + 1) * np.log1p(values**2 / _TAILS))
        return np.r_[np.sqrt(weight) * (miss - offsets_for(miss)[source]) / spread, prior]

    for turn in range(_ROUNDS + 1):
        expected = gain + offsets[source]
        miss = np.where(bound, np.minimum(level - expected, 0), level - expected)
        spread = max(1.4826 * float(np.median(np.abs(miss[~bound]))) if not bound.all() else 0, 1.0)
        wild = np.abs(miss) > max(_WILD * spread, _WILD_DB)
        # What is far off at first may be just what the fit should learn from.
        weight = np.minimum(1, _HUBER * spread / (np.abs(miss) + 1e-9)) * np.where(
            wild & (turn > 1), 1e-6, 1
        )
        target = np.where(bound, np.minimum(_below(level, expected, spread), level), level)
        if turn < _ROUNDS and model.size:
            starts = (
                [values, _scanned(model, residuals, values)]
                if model.scans and turn < 2
                else [values]
            )
            found = (
                least_squares(residuals, start, max_nfev=12, xtol=1e-2, ftol=1e-3)
                for start in starts
            )
            values = min(found, key=lambda each: each.cost).x
            gain = model.gain(values)[rows]
        offsets = offsets_for(target - gain)
    known = np.isin(np.arange(sources), source)
    offsets[~known] = np.median(offsets[known])
    return Fit(
        values,
        offsets,
        model.gain(values) + offsets[cells.source],
        np.isin(np.arange(len(cells.level)), rows[wild]),
    )


def cross_validated(
    model: Model, cells: Cells, rows: Int[np.ndarray, " row"], fold: Int[np.ndarray, " row"]
) -> Levels:
    """Each of these cells as a fit predicts it that saw none of its fold; NaN elsewhere."""
    fits = {number: fit(model, cells, rows[fold != number]) for number in np.unique(fold)}
    return unseen_by(fits, cells, rows, fold)


def unseen_by(
    fits: dict[int, Fit], cells: Cells, rows: Int[np.ndarray, " row"], fold: Int[np.ndarray, " row"]
) -> Levels:
    """The same, from each fold's fit."""
    predicted = np.full(len(cells.level), np.nan)
    for number, each in fits.items():
        predicted[rows[fold == number]] = each.predicted[rows[fold == number]]
    return predicted


def _below(limit: np.ndarray, mean: np.ndarray, spread: float) -> np.ndarray:
    """The mean of a Gaussian, given that it fell below the limit."""
    z = (limit - mean) / spread
    return mean - spread * np.exp(-z * z / 2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))


def _scanned(model: Model, residuals: Callable[[Values], np.ndarray], values: Values) -> Values:
    for which, choices in model.scans:
        trials = np.tile(values, (len(choices) + 1, 1))
        trials[1:, which] = choices
        values = min(trials, key=lambda trial: np.sum(residuals(trial) ** 2))
    return values

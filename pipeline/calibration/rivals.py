"""The rules of thumb that a calibration has to beat. They need no tracing."""

import numpy as np

from pipeline.calibration.regression import Model
from pipeline.channel import Points
from scenes.walls import Walls

_EXPONENT, _WALL_DB = 2.0, 10.0  # the doubt about each: wide, so that the data decide


def log_distance(tx: Points, rx: Points) -> Model:
    decades = _decades(tx, rx)
    return Model(lambda values: -(2 + _EXPONENT * values[0]) * decades, 1)


def multi_wall(tx: Points, rx: Points, walls: Walls, exponent: bool = True) -> Model:
    """A loss for each material's walls on the straight line; and free space, or an `exponent`."""
    decades, crossed = _decades(tx, rx), np.zeros((len(tx), len(walls.loss_db)))
    starts, start = np.unique(tx[:, :2], axis=0, return_inverse=True)
    for number, xy in enumerate(starts):
        crossed[start == number] = walls.crossed(xy, rx[start == number, :2])
    terms = np.column_stack(
        [_WALL_DB * crossed[:, crossed.any(axis=0)], exponent * _EXPONENT * decades]
    )
    return Model(lambda values: -2 * decades - terms @ values, terms.shape[1])


def _decades(tx: Points, rx: Points) -> np.ndarray:
    return 10 * np.log10(np.maximum(np.linalg.norm(rx - tx, axis=1), 0.1))

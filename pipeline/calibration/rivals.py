"""The rules of thumb that a calibration has to beat. They need no tracing."""

from dataclasses import replace
from itertools import product

import numpy as np

from pipeline.calibration.regression import Model
from pipeline.channel import Points
from scenes.walls import Walls

_COLUMN = 0.5  # m; a shorter face is no wall
_EXPONENT, _WALL_DB = 2.0, 10.0  # the doubt about each: wide, so that the data decide


def variants(tx: Points, rx: Points, walls: Walls) -> dict[str, list[Model]]:
    """Each rival's usual forms, of which it is credited with the best."""
    long = np.linalg.norm(np.diff(walls.segments, axis=1), axis=(1, 2)) >= _COLUMN
    no_columns = replace(walls, segments=walls.segments[long], of_material=walls.of_material[long])
    forms = product((walls, no_columns), (True, False))
    return {
        "log_distance": [log_distance(tx, rx)],
        "multi_wall": [multi_wall(tx, rx, *form) for form in forms],
    }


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

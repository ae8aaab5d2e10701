"""Coordinates and steps as users give them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from scenes.errors import SceneError


def grid_count(span: float, step: float) -> int:
    # The slack keeps the far end when rounding makes 0.3 / 0.1 fall short of 3.
    return math.floor(span / step + 1e-6) + 1


def numbers(values: ArrayLike, key: str, form: str) -> tuple[float, ...]:
    """As many as `form` has, as in "x,y,z". `key` is for the message."""
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (form.count(",") + 1,) or not np.isfinite(array).all():
        raise SceneError(f"{key} is {values!r}. Write {key}=[{form}], in metres.")
    return tuple(array.tolist())


def check_step(step: float, key: str) -> None:
    if not 1e-4 <= step < math.inf:
        raise SceneError(f"{key} is {step}. Give a step in metres, at least 0.0001.")

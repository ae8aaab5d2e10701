"""Means with their 95% confidence intervals, by Student's t."""

from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.special import stdtrit


def half_width(values: Float[np.ndarray, "*batch sample"]) -> Float[np.ndarray, "*batch"]:
    """Of the interval of a mean over the last axis, which needs two samples."""
    count = values.shape[-1]
    return stdtrit(count - 1, 0.975) * values.std(axis=-1, ddof=1) / np.sqrt(count)


def interval(values: ArrayLike) -> dict[str, float | None]:
    """The mean and the half-width, as `metrics.json` holds them. One value has no half-width."""
    values = np.asarray(values, float)
    half = float(half_width(values)) if len(values) > 1 else None
    return {"mean": float(values.mean()), "ci95": half}


def with_interval(value: dict[str, Any], form: str) -> str:
    half = "" if value["ci95"] is None else f" ± {value['ci95']:{form.lstrip('+')}}"
    return f"{value['mean']:{form}}{half}"

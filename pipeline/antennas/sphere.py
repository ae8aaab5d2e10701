"""The grid of whole degrees on which patterns are tabulated and integrated."""

from collections.abc import Callable

import numpy as np

ZENITHS = np.radians(np.arange(181.0))[:, None]
AZIMUTHS = np.radians(np.arange(360.0))


def mean_gain(gain: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> float:
    """The mean of `gain(azimuth, zenith)` over the sphere: 1 for an antenna without loss."""
    return float(np.average(gain(AZIMUTHS, ZENITHS).mean(axis=1), weights=np.sin(ZENITHS[:, 0])))

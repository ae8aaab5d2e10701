"""A search that needs nothing but the value of a placement, for objectives that others bring."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from pipeline.maps import Placement, Placements
from pipeline.placement.constraints import Limits

_MOST_SWEEPS = 8


def sweep(
    value: Callable[[Placement], float],
    limits: Limits,
    starts: Placements,
    rail_m: Float[np.ndarray, " row"],
) -> Placement:
    """From each start, try every antenna in turn at every place in `rail_m`, until none gains."""
    return max((_settle(value, limits, start, rail_m) for start in starts), key=value)


def _settle(
    value: Callable[[Placement], float], limits: Limits, placement: Placement, rail_m: np.ndarray
) -> Placement:
    best = value(placement)
    for _ in range(_MOST_SWEEPS):
        before = best
        for antenna in range(limits.antennas):
            trials = np.tile(placement, (len(rail_m), 1))
            trials[:, antenna] = rail_m
            for trial in limits.project(trials):
                if (found := value(trial)) > best:
                    placement, best = trial, found
        if best == before:
            break
    return placement

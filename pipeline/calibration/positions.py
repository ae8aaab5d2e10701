"""Whether a survey's positions belong to this building as they stand."""

import logging
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from pipeline.calibration.cells import Cells
from pipeline.calibration.regression import fit
from pipeline.calibration.rivals import log_distance, multi_wall
from pipeline.calibration.survey_file import Survey
from pipeline.channel import Points
from pipeline.io import METRES, InputError
from scenes import Building
from scenes.checks import extent
from scenes.walls import Walls

log = logging.getLogger(__name__)

_MARGIN = 0.3  # m
_MOST_OUTSIDE = 0.2
_CLEARLY = 0.8  # of the error as the positions stand


def indoor_rows(survey: Survey, building: Building) -> Bool[np.ndarray, " row"]:
    """A few rows outside the building get a warning, and many an error with its likely cause."""
    low, high = building.bounds + np.array([[-_MARGIN], [_MARGIN]])

    def inside(factor: np.ndarray | float, order: tuple[int, ...] = (0, 1, 2)) -> np.ndarray:
        ends = factor * np.array([survey.tx, survey.rx])[..., order]
        return ((ends >= low) & (ends <= high)).all(axis=(0, 2))

    span, size = (
        np.ptp(np.vstack([survey.tx, survey.rx])[:, :2], axis=0).max(),
        (high - low)[:2].max(),
    )
    if (found := inside(1.0)).mean() >= 1 - _MOST_OUTSIDE and span > 0.01 * size:
        if not found.all():
            log.warning(
                f"{(~found).sum()} rows lie outside the building ({extent(building)}), first row "
                f"{survey.rows[found.argmin()]}. They are predicted, and not fitted."
            )
        return found
    likely = [
        f"They would fit in {unit}: say so in the header, as in rx_x ({unit})."
        for unit, metres in METRES.items()
        if metres * span > 0.15 * size
        and (inside(metres) | inside(np.array([metres, metres, 1]))).mean() > 0.95
    ]
    for cause, flags in {
        "mirrored: turn the sign of y": inside(np.array([1, -1, 1])),
        "mirrored: turn the sign of x": inside(np.array([-1, 1, 1])),
        "mirrored: swap x and y": inside(1.0, (1, 0, 2)),
        "Y-up: swap y and z": inside(1.0, (0, 2, 1)),
    }.items():
        likely += [f"They look {cause}."] * bool(flags.mean() > 0.95 and span > 0.01 * size)
    seen = f"{1 - found.mean():.0%} of the rows of {survey.table.path} lie outside the building"
    if found.mean() >= 1 - _MOST_OUTSIDE:
        seen = f"The positions of {survey.table.path} span only {span:.3g} m of the building"
    advice = " ".join(likely[:2]) or "Give them in metres, from the building's own origin."
    raise InputError(f"{seen} ({extent(building)}). {advice}")


def doubts(
    cells: Cells, rows: np.ndarray, building: Building, walls: Walls, label: str
) -> Iterator[str]:
    """What the levels themselves say against the positions, by quick fits with no tracing."""

    def error(tx: Points, rx: Points) -> float:
        miss = (fit(multi_wall(tx, rx, walls), cells, rows).predicted - cells.level)[rows]
        return float(np.sqrt(np.mean(np.minimum(miss**2, 400))))

    (lx, ly, _), (hx, hy, _) = building.bounds
    own, best = error(cells.tx, cells.rx), (np.inf, "")
    for axis, (factor, shift) in {
        "x": ([-1, 1, 1], [lx + hx, 0, 0]),
        "y": ([1, -1, 1], [0, ly + hy, 0]),
    }.items():
        tx, rx = cells.tx * factor + shift, cells.rx * factor + shift
        for who, ends in {"positions": (tx, rx), "receivers": (cells.tx, rx)}.items():
            best = min(best, (error(*ends), f"{who} look mirrored in {axis}"))
    if best[0] < _CLEARLY * own and own > 2:
        yield (
            f"The {best[1]}: flipped about the building's middle, a multi-wall fit misses by "
            f"{best[0]:.1f} dB, not {own:.1f}. A plan's picture counts y downwards. Check the axes."
        )
    elif (
        fit(log_distance(cells.tx, cells.rx), cells, rows).values[0] < -1.25
    ):  # an exponent below -0.5
        raise InputError(
            f"By {label!r}, the signal grows with the distance. Name a loss path_loss_db, with "
            "positive values, and a received level rss_dbm."
        )

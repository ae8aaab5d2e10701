"""A survey's rows, averaged over small cells so that fading drops out."""

from dataclasses import dataclass

import numpy as np
import shapely
from jaxtyping import Bool, Float, Int

from pipeline.calibration.survey_file import Survey
from pipeline.channel import Points
from pipeline.settings.stages import SurveySettings
from scenes.walls import Walls

_PEAK, _DIP = 15.0, 45.0  # dB from a cell's median that fading does not explain
_BLANK_CELL = 0.02  # m; rows that are only predicted keep their own places
_MOST_BLANK = 10_000  # past so many, they are grouped like the others


@dataclass(frozen=True)
class Cells:
    tx: Points
    rx: Points
    source: Int[np.ndarray, " cell"]
    level: Float[np.ndarray, " cell"]  # dB; NaN if it is only to be predicted
    bound: Bool[np.ndarray, " cell"]  # the true level is this or lower
    of_row: Int[np.ndarray, " row"]
    wild_row: Bool[np.ndarray, " row"]  # far from the others of its cell


def make_cells(
    survey: Survey,
    usable: Bool[np.ndarray, " row"],
    walls: Walls,
    settings: SurveySettings,
    floor: float | None,
) -> Cells:
    """Levels at `floor` or below are bounds. Rows that are not `usable` count as blank."""
    level = np.where(usable, survey.level, np.nan)
    blank, ends = np.isnan(level), np.hstack([survey.tx, survey.rx])
    size = np.where(blank & (blank.sum() <= _MOST_BLANK), _BLANK_CELL, settings.cell or 1e-3)
    keys = np.column_stack([survey.source, blank, np.floor(ends / size[:, None])])
    cell = _parted_by_walls(np.unique(keys, axis=0, return_inverse=True)[1], survey.rx, walls)
    order = np.argsort(cell, kind="stable")
    central, mean, bound, wild = [], [], [], np.zeros(len(cell), bool)
    for rows in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1):
        central.append(rows[np.linalg.norm(ends[rows] - ends[rows].mean(axis=0), axis=1).argmin()])
        off = level[rows] - np.median(level[rows])
        wild[rows] = ((off > _PEAK) | (off < -_DIP)) & (len(rows) >= 3)
        own = level[rows[~wild[rows]] if not wild[rows].all() else rows]
        mean.append(own.max() + 10 * np.log10(np.mean(10 ** ((own - own.max()) / 10))))
        bound.append(floor is not None and np.mean(own <= floor) >= 0.5)
    levels = (
        np.array(mean)
        if floor is None
        else np.where(np.array(bound), np.maximum(mean, floor), mean)
    )
    return Cells(
        survey.tx[central],
        survey.rx[central],
        survey.source[central],
        levels,
        np.array(bound),
        cell,
        wild,
    )


def receiver_floor(level: Float[np.ndarray, " row"]) -> float | None:
    """The lowest level, if rows pile up on it."""
    values, counts = np.unique(level[~np.isnan(level)], return_counts=True)
    piled = len(values) > 2 and counts[0] >= max(3, 2.5 * counts[1:4].mean())
    return float(values[0]) if piled else None


def _parted_by_walls(
    cell: Int[np.ndarray, " row"], rx: Points, walls: Walls
) -> Int[np.ndarray, " row"]:
    """Rows behind a wall, seen from their cell's first, are a cell of their own."""
    first = np.unique(cell, return_index=True)[1][cell]
    ways = shapely.linestrings(np.stack([rx[first, :2], rx[:, :2]], axis=1))
    behind = np.zeros(len(cell), int)
    behind[shapely.STRtree(shapely.linestrings(walls.segments)).query(ways, "crosses")[0]] = 1
    return np.unique(2 * cell + behind, return_inverse=True)[1]

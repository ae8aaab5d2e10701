"""A survey from a table: both ends of each link, and the level between them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from pipeline.channel import Points
from pipeline.io import METRES, Column, InputError, Table, read_table
from pipeline.settings.stages import SurveySettings

_ENDS = {"tx": "tx|transmitter|ap|bs|anchor|src|source", "rx": "rx|receiver|ue|sta"}
_LOSS = "(path|propagation|transmission)?loss|pl|attenuation"
_LEVEL = (
    "(rx|received|measured|mean|avg)?(rssi?|rsrp|level|power|signal(strength|level)?|(path)?gain)"
)
_SOURCE = "source(id|name)?|(tx|transmitter|ap|anchor|cell)(id|name)?|bssid|pci"
_HEADER = "Give it a header such as: tx_x, tx_y, tx_z, rx_x, rx_y, rx_z, source, rss_dbm"
_FEWEST = 5  # rows of a source, on average, where positions must tell the sources apart


@dataclass(frozen=True)
class Survey:
    """Levels are in dB and rise with the signal: a loss has had its sign turned."""

    table: Table
    numbers: dict[Column, np.ndarray]  # the columns that were read, as the file has them
    tx: Points
    rx: Points
    source: Int[np.ndarray, " row"]
    sources: list[str]
    level: Float[np.ndarray, " row"]  # NaN where blank
    sign: int  # -1 if the file holds a loss
    label: str  # of its column of levels

    @property
    def rows(self) -> Int[np.ndarray, " row"]:
        """As an editor numbers them."""
        return np.array([row.number for row in self.table.rows])


def read_survey(settings: SurveySettings) -> Survey:
    if settings.file is None:
        raise InputError(f"Give survey.file=FILE, a table of measured levels. {_HEADER}")
    table = read_table(
        Path(settings.file).expanduser(), lambda columns: any(_axis(columns, "rx", "x"))
    )
    axes = {
        (end, axis): _one(table, _axis(table.columns, end, axis)) for end in _ENDS for axis in "xyz"
    }
    levels = [c for c in table.columns if re.fullmatch(f"{_LOSS}|{_LEVEL}", c.name)]
    level = _one(table, [c for c in levels if any(table.texts(c))] or levels)
    if level is None or level.unit not in ("", "db", "dbm"):
        raise InputError(
            f"{table.path} has no column of levels in dB or dBm, nor of path loss. {_HEADER}"
        )
    lengths = [column for column in axes.values() if column]
    units = {column.unit for column in lengths}
    if units - METRES.keys() or ("" in units and units - {"", "m"}):
        raise InputError(
            f"Give each position of {table.path} a unit, of: {', '.join(filter(None, METRES))}."
        )
    numbers = dict(zip([*lengths, level], table.numbers(*lengths, level), strict=True))
    for column, values in numbers.items():
        wrong = np.abs(values) > 1000 if column is level else ~(np.abs(values) < 1e12)
        for row in np.flatnonzero(wrong)[:1]:
            fix = "Give a level in dB, or leave it blank" if column is level else "Give a position"
            raise table.error(row, column, f". {fix}.")

    def metres(end: str, axis: str) -> np.ndarray:
        if column := axes[end, axis]:
            return numbers[column] * METRES[column.unit]
        if axis != "z" or (height := getattr(settings, f"{end}_z")) is None:
            key = f" Or give survey.{end}_z, in metres." * (axis == "z")
            raise InputError(f"{table.path} has no column {end}_{axis}. {_HEADER}.{key}")
        return np.full(len(table.rows), height)

    tx, rx = (np.column_stack([metres(end, axis) for axis in "xyz"]) for end in _ENDS)
    sign = -1 if re.fullmatch(_LOSS, level.name) else 1
    return Survey(
        table, numbers, tx, rx, *_sources(table, tx, rx), sign * numbers[level], sign, level.label
    )


def _axis(columns: list[Column], end: str, axis: str) -> list[Column]:
    name = f"({_ENDS[end]})(pos(ition)?)?{axis}|{axis}({_ENDS[end]})" + f"|{axis}" * (end == "rx")
    return [column for column in columns if re.fullmatch(name, column.name)]


def _one(table: Table, found: list[Column]) -> Column | None:
    if len(found) > 1:
        labels = " and ".join(repr(column.label) for column in found)
        raise InputError(f"{table.path} has the columns {labels}. Keep only one of them.")
    return found[0] if found else None


def _sources(table: Table, tx: Points, rx: Points) -> tuple[np.ndarray, list[str]]:
    """As named; else by the end that stands still; else all are one."""
    named = [c for c in table.columns if re.fullmatch(_SOURCE, c.name) and any(table.texts(c))]
    if named:
        names = [re.sub(r"^(\d+)[.,]0$", r"\1", text) for text in table.texts(named[0])]
    else:
        still = min(tx, rx, key=lambda ends: len(np.unique(ends.round(2), axis=0))).round(2) + 0.0
        names = [f"({x:g}, {y:g}, {z:g})" for x, y, z in still]
        names = names if _FEWEST * len(set(names)) <= len(names) else ["all"] * len(names)
    sources, source = np.unique(names, return_inverse=True)
    return source, sources.tolist()

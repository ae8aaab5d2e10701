"""Users' positions, or their trajectories, from a table."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from pipeline.io import Column, InputError, Table, read_table

METRES = {"": 1, "m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048, "in": 0.0254}
_SECONDS = {"": 1, "s": 1, "ms": 0.001, "min": 60, "h": 3600}
_FILLER = "(user|ue|pos|position|loc|location|coord|coordinate)*"
_TIME = "t|time|timestamp|datetime|seconds"
_IDS = ["(user|ue|track|person|device)id", "id", "user|ue|person|device", "(user)?name|label"]


@dataclass(frozen=True)
class UserTable:
    """Metres and seconds. `rows` are the file's own line numbers, counted from 1."""

    xy: Float[np.ndarray, "row 2"]
    rows: Int[np.ndarray, " row"]
    z: Float[np.ndarray, " row"] | None = None
    time_s: Float[np.ndarray, " row"] | None = None
    ids: tuple[str, ...] | None = None


def read_users(path: str | Path) -> UserTable:
    """Users in the order of a table's rows: `xy` in metres, and `time_s` and `ids` if given.

    Args:
        path: A CSV, TSV, whitespace or Excel table with the columns x and y.
    """
    table = read_table(Path(path).expanduser(), _names_x_and_y)
    axes, time = _axes(table), _filled_column(table, _TIME)
    x, y, *z = _measure(table, axes, METRES)
    return UserTable(
        xy=np.stack([x, y], axis=-1),
        rows=np.array([row.number for row in table.rows]),
        z=z[0] if z else None,
        time_s=_seconds(table, time) if time else None,
        ids=_ids(table),
    )


def _axis(letter: str) -> str:
    return _FILLER + letter + _FILLER


def _matching(columns: list[Column], name: str) -> list[Column]:
    return [column for column in columns if re.fullmatch(name, column.name)]


def _names_x_and_y(columns: list[Column]) -> bool:
    return all(_matching(columns, _axis(letter)) for letter in "xy")


def _filled_column(table: Table, name: str) -> Column | None:
    found = [column for column in _matching(table.columns, name) if any(table.texts(column))]
    if len(found) > 1:
        labels = " and ".join(repr(column.label) for column in found)
        raise InputError(f"{table.path} has the columns {labels}. Keep only one of them.")
    return found[0] if found else None


def _axes(table: Table) -> list[Column]:
    # Two bare columns can only be x and y. Under another header they could be anything.
    if len(table.columns) == 2 and not table.title:
        return table.columns
    x, y, z = (_filled_column(table, _axis(letter)) for letter in "xyz")
    if not (x and y):
        above = f" (above them is {table.title.splitlines()[-1][:80]!r})" if table.title else ""
        raise InputError(
            f"{table.path} has no filled columns named x and y among its {len(table.columns)}"
            f"{above}. Give it a header such as: x (m), y (m)"
        )
    axes = [x, y, z] if z else [x, y]
    bare = [column.label for column in axes if not column.unit]
    if bare and (other := {column.unit for column in axes} & METRES.keys() - {"", "m"}):
        raise InputError(
            f"{table.path} gives lengths in {min(other)}, but no unit for {bare[0]!r}. "
            "Put a unit on each, as in: x (cm), y (cm)"
        )
    return axes


def _measure(
    table: Table, columns: list[Column], units: dict[str, float]
) -> Float[np.ndarray, "column row"]:
    for column in columns:
        if column.unit not in units:
            known = ", ".join(filter(None, units))
            raise InputError(f"{table.path}: the unit of {column.label!r} must be one of {known}.")
    values = table.numbers(*columns)
    for row, index in np.argwhere(~(np.abs(values.T) < 1e15))[:1]:
        raise table.error(row, columns[index], ". Give a finite number, or remove the row.")
    return values * [[units[column.unit]] for column in columns]


def _ids(table: Table) -> tuple[str, ...] | None:
    found = (table.texts(column) for name in _IDS for column in _matching(table.columns, name))
    if not (texts := next(filter(any, found), None)):
        return None
    # One user stays one where a program wrote 7 as 7.0, or an accent as a separate character.
    return tuple(re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFC", t)) for t in texts)


def _seconds(table: Table, time: Column) -> Float[np.ndarray, " row"]:
    """Numbers as they are; dates and clock times counted from the earliest."""
    texts = table.texts(time)
    if not re.search(r":|\d[-/]\d|\..*\.", texts[0]):
        seconds = _measure(table, [time], _SECONDS)[0]
        # A spreadsheet counts days since 1900, and many loggers milliseconds since 1970.
        days = ((seconds > 40_000) & (seconds < 60_000)).all() and (seconds % 1).any()
        if not time.unit and (days or seconds[0] > 1e11):
            fix = f", perhaps not in seconds. Write dates, or a unit as in '{time.label} (s)'."
            raise table.error(0, time, fix)
        return seconds
    moments = []
    for row, text in enumerate(texts):
        clock = re.fullmatch(r"\d\d?:\d\d:\d\d([.,]\d+)?", text)
        try:
            moment = datetime.fromisoformat(
                "2000-01-01T" + re.sub(r"^(?=\d:)", "0", text) if clock else text.replace("/", "-")
            )
        except ValueError:
            fix = ". Write seconds, 14:30:05 or 2025-03-01 14:30:05."
            raise table.error(row, time, fix) from None
        moments.append(moment if moment.tzinfo else moment.replace(tzinfo=UTC))
    start = min(moments)
    return np.array([(moment - start).total_seconds() for moment in moments])

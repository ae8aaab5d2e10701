"""Users' positions, or their trajectories, from a table."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from pipeline.io import METRES, Column, InputError, Table, read_table

_SECONDS = {"": 1, "s": 1, "ms": 0.001, "min": 60, "h": 3600}
_FILLER = "(user|ue|start|pos|position|loc|location|coord|coordinate)*"
_TIME = "t|(sim)?time|timestamp|datetime|seconds"
_FRAME = "fr|frame(id|no|nr|number|index)?|(time)?step"
_RATE = re.compile(r"(?i)(?:frame.?rate|fps)\W{0,4}(\d+[.,]?\d*)|(\d+[.,]?\d*) ?fps")
_WHO = "user|ue|person|device|pedestrian|agent"
_IDS = [f"({_WHO}|track|pers|ped)(id|no|nr)", "id", _WHO, "(user)?name|label"]


@dataclass(frozen=True)
class UserTable:
    """Metres and seconds. `rows` are the file's own line numbers, counted from 1."""

    xy: Float[np.ndarray, "row 2"]
    rows: Int[np.ndarray, " row"]
    z: Float[np.ndarray, " row"] | None = None
    time_s: Float[np.ndarray, " row"] | None = None
    ids: tuple[str, ...] | None = None


def read_users(path: str | Path, frame_rate: float | None = None) -> UserTable:
    """Users in the order of a table's rows: `xy` in metres, and `time_s` and `ids` if given.

    Args:
        path: A CSV, TSV, whitespace or Excel table with the columns x and y.
        frame_rate: Frames a second, for a table by frames. It overrules the file's own.
    """
    table = _as_simulators_write(read_table(Path(path).expanduser(), _names_x_and_y, _without_pids))
    axes, time, frame = _axes(table), _filled_column(table, _TIME), _filled_column(table, _FRAME)
    x, y, *z = _measure(table, axes, METRES)
    seconds = _seconds(table, time) if time else None
    if frame and not time:
        seconds = _measure(table, [frame], {"": 1})[0] / (frame_rate or _frame_rate(table))
    rows = np.array([row.number for row in table.rows])
    users = UserTable(np.stack([x, y], axis=-1), rows, z[0] if z else None, seconds, _ids(table))
    _check_once_each(users, table.path)
    return _with_last_steps(users, table)


def _without_pids(text: str) -> str:
    return re.sub(r"(?i)-PID\d+\b", "", text)  # Vadere numbers its columns


def _as_simulators_write(table: Table) -> Table:
    """Jülich's files state their unit above the table, and the older ones name no columns."""
    columns = table.columns
    if not any(c.name for c in columns) and len(columns) in (4, 5) and _RATE.search(table.title):
        labels = "id", "frame", "x", "y", "z"
        columns = [Column.parse(c.index, label) for c, label in zip(columns, labels, strict=False)]
    if found := re.search(r"(?i)coordinates.{0,20}\bin\W*(cm|centimet|mm|millimet)", table.title):
        unit = "cm" if found[1].lower().startswith("c") else "mm"
        columns = [
            replace(c, unit=c.unit or unit) if c.name in ("x", "y", "z") else c for c in columns
        ]
    return replace(table, columns=columns)


def _frame_rate(table: Table) -> float:
    found = _RATE.search(table.title)
    if not found or not (rate := float((found[1] or found[2]).replace(",", "."))):
        raise InputError(
            f"{table.path} counts frames, and does not say how many make a second. Set "
            "users.frame_rate, as in users.frame_rate=25."
        )
    return rate


def _check_once_each(users: UserTable, path: Path) -> None:
    seen: dict[tuple[str, float], int] = {}
    times = np.zeros(len(users.rows)) if users.time_s is None else users.time_s
    for name, time, row in zip(users.ids or (), times, users.rows, strict=False):
        if name and (first := seen.setdefault((name, time), row)) != row:
            cause = "has this time already. Remove one of the two rows"
            if users.time_s is None:
                cause = (
                    f"is in row {first} already. For a trajectory, name a column time or frame; "
                    "for different users, give each its own id"
                )
            raise InputError(f"{path}, row {row}: user {name!r} {cause}.")


def _with_last_steps(users: UserTable, table: Table) -> UserTable:
    """Vadere lists steps, so each person's last one adds where it ends."""
    ends = [_filled_column(table, f"end{name}") for name in ("x", "y", "time")]
    if not all(ends) or users.ids is None or users.time_s is None:
        return users
    x, y, time = _measure(table, [column for column in ends if column], {"": 1})
    last = np.array([*{users.ids[i]: i for i in np.argsort(users.time_s)}.values()])
    last = last[time[last] > users.time_s[last]]
    return UserTable(
        np.vstack([users.xy, np.column_stack([x, y])[last]]),
        np.r_[users.rows, users.rows[last]],
        time_s=np.r_[users.time_s, time[last]],
        ids=(*users.ids, *(users.ids[i] for i in last)),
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

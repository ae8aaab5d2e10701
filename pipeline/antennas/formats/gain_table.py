"""Tables of gain against azimuth: one column of angles, and one of levels for each pattern."""

import logging
import re

import numpy as np
from jaxtyping import Float

from pipeline.antennas.formats.cuts import (
    ANGLE_UNITS,
    VALUES,
    Cuts,
    Reading,
    find_band,
    on_circle,
    to_db,
)
from pipeline.io import Column, InputError, Table

log = logging.getLogger(__name__)

# In order of preference: beside phi, theta is the zenith.
_ANGLES = [
    "azimuth.*|az(im?)?(angle)?|phi|φ|pan(angle)?|bearing",
    ".*angle|deg(rees)?|rad(ians)?",
    "theta|θ",
]
_ELEVATION = "el|elev(ation)?(angle)?|tilt|zenith(angle)?"
_LOSS = "att|loss"
_LEVEL = "gain|directivity|snr|rss|level|power|amplitude|magnitude"
_BESIDE = "(low|high|lower|upper|min|max|std|err|error)$|phase|freq"


def has_angle(columns: list[Column]) -> bool:
    return len(columns) > 1 and bool(_named_angle(columns))


def read_gain_table(table: Table, reading: Reading) -> list[Cuts]:
    path, angle = table.path, _angle_column(table)
    columns = _level_columns(table, angle, reading)
    angles, *levels = table.numbers(angle, *columns)
    for row in np.flatnonzero(~np.isfinite(angles))[:1]:
        raise table.error(row, angle, ". Give an angle, or remove the row.")
    degrees = _degrees(table, angle, angles, reading)
    clockwise = angle.name == "bearing" if reading.clockwise is None else reading.clockwise
    direction_known = reading.clockwise is not None or angle.name in ("bearing", "phi", "φ")

    patterns = []
    for column, level in zip(columns, levels, strict=True):
        source = f"{path}, column {column.label!r}," if len(columns) > 1 else str(path)
        values = _values(column, level, source) if reading.values == "auto" else reading.values
        gain_db = to_db(level, values, source)
        circle, peak = on_circle(-degrees if clockwise else degrees, gain_db, source)
        if not direction_known and np.abs(circle[1:] - circle[:0:-1]).max() > 1:
            log.warning(
                "%s does not say which way its angles run. They are read anticlockwise, seen "
                "from above. Set dictionary.clockwise=true or false.",
                source,
            )
        absolute = values in ("dbi", "dbd") or (reading.values == "auto" and _says_gain(column))
        patterns.append(Cuts(source, circle, None, peak if absolute else None, _band(table)))
    return patterns


def _says_gain(column: Column) -> bool:
    label = column.label.lower()
    return bool(re.search("gain|directivity", label)) and not re.search(
        "rel|norm|dbr|att|loss", label
    )


def _named_angle(columns: list[Column]) -> Column | None:
    columns = [column for column in columns if not re.fullmatch(_ELEVATION, column.name)]
    return next((c for name in _ANGLES for c in columns if re.fullmatch(name, c.name)), None)


def _angle_column(table: Table) -> Column:
    if angle := _named_angle(table.columns):
        return angle
    if len(table.columns) == 2 and not table.title:
        return table.columns[0]
    raise InputError(
        f"{table.path} has no column named azimuth, angle or phi. "
        "Give it a header such as: azimuth (deg), gain (dBi)"
    )


def _level_columns(table: Table, angle: Column, reading: Reading) -> list[Column]:
    others = [column for column in table.columns if column != angle and any(table.texts(column))]
    labels = ", ".join(repr(column.label) for column in others) or "nothing"
    if reading.columns:
        by_label = {key.lower(): c for c in others for key in (c.name, c.label)}
        if missing := [name for name in reading.columns if name.lower() not in by_label]:
            raise InputError(
                f"{table.path} has no column {missing[0]!r}. Take dictionary.columns from {labels}."
            )
        return [by_label[name.lower()] for name in reading.columns]
    likely = [
        column
        for column in others
        if (re.search(f"{_LEVEL}|{_LOSS}", column.name) or column.unit.startswith("db"))
        and not (re.search(_BESIDE, column.name) or column.unit == "min")
    ]
    if len(chosen := likely or others) != 1:
        raise InputError(
            f"{table.path} has {labels} beside its angles. "
            "Name the columns that hold patterns with dictionary.columns=[...]."
        )
    return chosen


def _degrees(
    table: Table, angle: Column, angles: Float[np.ndarray, " row"], reading: Reading
) -> Float[np.ndarray, " row"]:
    unit = angle.unit if reading.angle_unit == "auto" else reading.angle_unit
    if not unit and np.abs(angles).max() > 6.3:
        unit = "deg"
    if unit not in ANGLE_UNITS:
        raise InputError(
            f"{table.path} has angles from {angles.min():g} to {angles.max():g} in no known unit. "
            "Set dictionary.angle_unit=rad or deg."
        )
    degrees = np.degrees(angles) if unit == "rad" else angles
    if np.ptp(degrees) < 6.3:
        raise InputError(
            f"{table.path} covers only {np.ptp(degrees):.1f} degrees. "
            "Give a horizontal cut, and check dictionary.angle_unit."
        )
    return degrees


def _values(column: Column, levels: Float[np.ndarray, " row"], source: str) -> str:
    negative = (levels < 0).any()
    if column.unit in ("dbi", "dbd"):
        return column.unit
    if _says_gain(column) and re.search(
        r"^db\w*\(|\[\]", column.label.lower()
    ):  # as HFSS writes it
        return "db" if column.label.lower().startswith("db") else "linear"
    if re.search(_LOSS, column.name.replace("pattern", "").replace("watt", "")):
        if not (levels < -0.5).any():
            return "attenuation"
    elif column.unit == "linear" and re.search("gain|directivity|power", column.name):
        return "linear"
    elif (
        negative
        or re.search("snr|rss", column.name)
        or (column.unit in ("db", "dbm") and re.search(_LEVEL, column.name))
    ):
        return "db"
    raise InputError(
        f"{source} does not say what its levels, {np.nanmin(levels, initial=np.inf):g} and up, "
        f"are. Set dictionary.values to one of {', '.join(VALUES)}."
    )


def _band(table: Table) -> tuple[float, float] | None:
    stated = [f"{table.texts(c)[0]} {c.unit}" for c in table.columns if c.name.startswith("freq")]
    return find_band("\n".join([*stated, table.title]))

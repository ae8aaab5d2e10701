"""Measured labels, from a table or from a `labels.zarr`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.io import METRES, Column, InputError, Table, read_table
from pipeline.maps import System
from pipeline.online.measured import as_labels
from pipeline.settings.seeds import Stream
from pipeline.siblings import store
from pipeline.surrogate import Labels, target_of, users_of
from pipeline.users import onto_map

FEWEST = 20  # a tenth validates and a tenth tests

_ASTRAY = 1.0  # m by which a measured position may miss the free area
_RATE, _POWER = r"(sum)?rate(bps(hz)?|bits?s?hz)?", r"(tx|transmit)?power|tx"
_NUMBERED = {
    "p": r"(?:p|pos|position|antenna)(\d+)",
    "x": r"(?:user)?x(\d+)|user(\d+)x",
    "y": r"(?:user)?y(\d+)|user(\d+)y",
}
_PER_USER = "Give a labels.zarr with `user_mbps`, or use objective=sum_rate."
_HEADER = "Give it a header such as: rate, p1, p2, ..., x1, y1, x2, y2, ..."


def read_labels(path: str | Path, system: System, scope: dict[str, Any]) -> Labels:
    """Labels that fit the system's map and a surrogate of this `scope`."""
    path = Path(path).expanduser()
    if path.is_dir():
        labels = store.LabelStore(path).require_complete().read_all()
        if (target := target_of(system.settings)) not in labels:
            raise InputError(f"{path} lacks each user's Mbit/s. {_PER_USER}")
        labels["rate"] = labels[target]
        places = [f"sample {index}" for index in range(len(labels["rate"]))]
    elif system.settings.per_user:
        raise InputError(f"A table such as {path} holds sum rates. {_PER_USER}")
    else:
        table = read_table(path, lambda columns: bool(_named(columns, _RATE)))
        labels = _from_table(table, system.settings.radio.tx_power_dbm)
        places = [f"row {row.number}" for row in table.rows]
    if (antennas := labels["positions"].shape[1]) != system.settings.array.antennas:
        raise InputError(
            f"{path} has the positions of {antennas} antennas, and array.antennas is "
            f"{system.settings.array.antennas}. Give one column for each: p1, p2, ..."
        )
    if len(places) < FEWEST:
        raise InputError(f"{path} holds {len(places)} labels. Give at least {FEWEST}.")

    emmap, given = system.emmap, users_of(labels)
    users = [onto_map(emmap, xy) for xy in given]
    counts, power = np.array([len(xy) for xy in users]), labels["tx_power_dbm"]
    on_rail = emmap.rail.clip(labels["positions"])
    astray = [
        np.linalg.norm(a - b, axis=1).max(initial=0) for a, b in zip(users, given, strict=True)
    ]
    for what, values, (low, high) in (
        ("a user's Mbit/s", labels["rate"], (0, system.service.peak + 1e-3))
        if system.settings.per_user
        else ("a rate in bit/s/Hz", labels["rate"], (0, 50 * antennas)),
        ("a position in m along the rail", labels["positions"], (0, emmap.rail.spans[-1, 1])),
        ("a position's distance in m from its rail", np.abs(labels["positions"] - on_rail), (0, 0)),
        ("the number of users", counts, scope["users.count"]),
        ("the power in dBm", power, scope["radio.tx_power_dbm"]),
        ("a user's distance in m from the free area", np.array(astray), (0, _ASTRAY)),
    ):
        for where in np.argwhere(~((values >= low - 1e-6) & (values <= high + 1e-6)))[:1]:
            raise InputError(
                f"{path}, {places[where[0]]}: {what} is {values[*where]:g}, and must be from "
                f"{low:g} to {high:g} here. Check the unit, or remove that label."
            )
    placements = np.sort(on_rail, axis=1)
    if "facing" not in labels:
        rng = Stream.FACING.rng(system.settings.seed)
        users = [system.faced(xy, rng) for xy in users]
    rates = labels["rate"][:, : counts.max()] if system.settings.per_user else labels["rate"]
    return as_labels(list(placements), users, power.tolist()) | {"rate": rates}


def _from_table(table: Table, tx_power_dbm: float) -> Labels:
    rate, power = _named(table.columns, _RATE), _named(table.columns, _POWER)
    p, x, y = (_numbered(table, name) for name in "pxy")
    if len(rate) != 1 or len(power) > 1 or not p or not x:
        raise InputError(
            f"{table.path} needs one column of rates, the antennas' positions and the users' x "
            f"and y, and at most one of powers. {_HEADER}"
        )
    if unpaired := x.keys() ^ y.keys():
        raise InputError(
            f"{table.path} has only one of x and y for user {min(unpaired)}. {_HEADER}"
        )
    if re.sub(r"[\W_]", "", rate[0].unit) not in ("", "hz", "bitshz", "bitsshz", "bpshz", "bshz"):
        raise InputError(f"{table.path}: give {rate[0].label!r} in bit/s/Hz.")

    columns = [*p.values(), *(axis[number] for number in x for axis in (x, y))]
    _check_units(table, power, columns)
    needed = [*rate, *power, *p.values()]
    values = table.numbers(*rate, *power, *columns)  # together they settle the decimal mark
    for index, row in np.argwhere(~np.isfinite(values)):
        if index < len(needed) or np.isinf(values[index, row]):
            column = [*rate, *power, *columns][index]
            raise table.error(row, column, ". Give a finite number, or remove the row.")
    lengths = values[-len(columns) :].T * [METRES[column.unit] for column in columns]
    xy = lengths[:, len(p) :].reshape(len(lengths), -1, 2)
    for row, user, axis in np.argwhere(np.isnan(xy) & ~np.isnan(xy[..., ::-1]))[:1]:
        column = columns[len(p) + 2 * user + axis]
        raise table.error(row, column, ". Give both x and y of a user, or neither.")
    powers = values[1] if power else np.full(len(xy), tx_power_dbm)
    return {
        "rate": values[0],
        "positions": lengths[:, : len(p)],
        "users_xy": xy,
        "tx_power_dbm": powers,
    }


def _check_units(table: Table, power: list[Column], lengths: list[Column]) -> None:
    for columns, units in (power, ["", "dbm"]), (lengths, list(METRES)):
        for column in columns:
            if column.unit not in units:
                known = ", ".join(units[1:])
                raise InputError(f"{table.path}: the unit of {column.label!r} must be in: {known}.")
    stated = {column.unit for column in lengths}
    if "" in stated and stated - {"", "m"}:
        raise InputError(f"{table.path} gives a unit for some lengths only. Put one on each.")


def _named(columns: list[Column], name: str) -> list[Column]:
    return [column for column in columns if re.fullmatch(name, column.name)]


def _numbered(table: Table, kind: str) -> dict[int, Column]:
    found: dict[int, Column] = {}
    for column in _named(table.columns, _NUMBERED[kind]):
        number = int(re.sub(r"\D", "", column.name))
        if found.setdefault(number, column) is not column:
            labels = f"{found[number].label!r} and {column.label!r}"
            raise InputError(f"{table.path} has the columns {labels}. Keep only one of them.")
    return dict(sorted(found.items()))

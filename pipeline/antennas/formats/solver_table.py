"""Tables of the far field over theta and phi, as HFSS and CST export them."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline.antennas.formats.cuts import Reading, find_band
from pipeline.antennas.formats.spheres import Samples
from pipeline.io import Column, InputError, Table

_ZENITH, _ELEVATION, _AZIMUTH = (
    "theta|θ|zenith(angle)?",
    "el|elev(ation)?(angle)?",
    "phi|φ|az(im(uth)?)?(angle)?",
)
_GAIN = "gain|dir|grlz|dbi"
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_ASIDE = "ratio|left|right|[lr]hcp|cross|copol|horiz|verti|ludwig|l3|freq"


@dataclass(frozen=True)
class _Quantity:
    """A column of values. HFSS puts what is fixed in it into its label."""

    column: Column
    words: str  # its label without that
    fixed: dict[str, float]  # `theta` and `phi` in degrees, and `freq` in hertz

    @classmethod
    def of(cls, column: Column) -> "_Quantity":
        label = column.label.lower()
        pairs = re.findall(r"(\w+)='([-+.\de]+) ?(\w*)'", label)
        scale = _HERTZ | {"rad": 180 / np.pi}
        fixed = {name: float(value) * scale.get(unit, 1) for name, value, unit in pairs}
        return cls(column, re.split(r" - \w+='", label)[0], fixed)

    @property
    def part(self) -> str:
        return next((part for part in ("theta", "phi") if part in self.words), "total")

    @property
    def form(self) -> str:
        forms = {"phase": r"phase|c?ang(_|\()", "re": r"^re(al)?\(", "im": r"^im(ag)?\("}
        return next((form for form, sign in forms.items() if re.search(sign, self.words)), "size")


def without_padding(text: str) -> str:
    """CST pads its labels inside their brackets, and underlines them."""
    text = re.sub(r"(?m)^[-,;\t \"]*-{10}[-,;\t \"]*$", "", text)
    return re.sub(r" +(?=[)\]])|(?<=theta) +(?=\[)|(?<=phi) +(?=\[)", "", text, flags=re.I)


def read_samples(table: Table, reading: Reading, frequency: float) -> Samples | None:
    """At the frequency nearest to ours, in hertz. None for a table with only one angle."""
    named = {
        name: next((c for c in table.columns if re.fullmatch(pattern, c.name)), None)
        for name, pattern in {
            "theta": _ZENITH,
            "el": _ELEVATION,
            "phi": _AZIMUTH,
            "freq": "freq(uency)?",
        }.items()
    }
    axes = {name: column for name, column in named.items() if column}
    quantities = [
        _Quantity.of(c) for c in table.columns if c not in axes.values() and any(table.texts(c))
    ]
    quantities = [q for q in quantities if _is_wanted(q, reading)]
    stated = {*axes, *(name for q in quantities for name in q.fixed)}
    if "phi" not in stated or not stated & {"theta", "el"} or not quantities:
        return None
    numbers = table.numbers(*axes.values(), *(q.column for q in quantities))
    for row, index in np.argwhere(~np.isfinite(numbers[: len(axes)].T))[:1]:
        raise table.error(row, [*axes.values()][index], ". Give a number, or remove the row.")
    where = {
        name: _in_our_units(c, v, reading)
        for (name, c), v in zip(axes.items(), numbers, strict=False)
    }
    if "el" in where:
        where["theta"] = 90 - where.pop("el")
    solver = any(
        q.fixed or re.search(r"[a-z]\(|(gain|dir|re)(total|theta|phi)", q.words) for q in quantities
    )
    if not solver and not (
        "theta" in where and np.ptp(where["theta"]) and np.ptp(where.get("phi", 0))
    ):
        if "theta" in where and np.ptp(where["theta"]):
            raise InputError(
                f"{table.path} holds a lone theta cut. Export the sphere, or the cut over phi."
            )
        return None

    blocks: dict[tuple, dict[tuple[str, str], tuple[_Quantity, np.ndarray]]] = {}
    for q, values in zip(quantities, numbers[len(axes) :], strict=True):
        block = blocks.setdefault(tuple(sorted(q.fixed.items())), {})
        if block.setdefault((q.part, q.form), (q, values))[0] is not q:
            raise InputError(
                f"{table.path} has both {block[q.part, q.form][0].column.label!r} and "
                f"{q.column.label!r}. Choose with dictionary.columns=[...], or export only one."
            )
    gain = any(re.search(_GAIN, q.words) for q in quantities) and reading.values in ("auto", "dbi")
    gain &= not any(re.search("norm|relative", q.words) for q in quantities)
    band, parts = find_band(table.title), []
    for fixed, block in blocks.items():
        at = {"freq": band[0] if band else 0.0} | dict(fixed) | where
        columns = [at.get(name, np.nan) for name in ("theta", "phi", "freq")]
        parts.append(np.broadcast_arrays(*columns, *_fields(block, reading, table)))
    if len({len(part) for part in parts}) > 1:
        raise InputError(f"The cuts of {table.path} hold different quantities. Export them alike.")
    zenith, azimuth, hertz, *fields = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    ours = hertz == hertz[np.abs(hertz - frequency).argmin()]
    if len(np.unique(np.column_stack([zenith, azimuth])[ours], axis=0)) < ours.sum():
        raise InputError(
            f"{table.path} holds several patterns over the same angles. Export one design."
        )
    absolute = gain or reading.values == "dbi"
    horizontal = fields[1][ours] if fields[1:] else None
    return Samples(
        zenith[ours], azimuth[ours], fields[0][ours], horizontal, absolute, hertz[ours][0] or None
    )


def _is_wanted(quantity: _Quantity, reading: Reading) -> bool:
    if reading.columns:
        own = {quantity.column.label.lower(), quantity.column.name, quantity.words}
        return bool(own & {name.lower() for name in reading.columns})
    plain = re.search(
        f"{_GAIN}|abs|mag|db|re[t(p]|theta|phi|level|power|amplitude|phase", quantity.words
    )
    return bool(plain) and not re.search(_ASIDE, quantity.words)


def _in_our_units(column: Column, values: np.ndarray, reading: Reading) -> np.ndarray:
    if column.name.startswith("freq"):
        return values * _HERTZ.get(column.unit, 1e9 if np.nanmax(values) < 1e3 else 1)
    unit = column.unit if reading.angle_unit == "auto" else reading.angle_unit
    if not unit and np.ptp(values) and np.abs(values).max() < 6.3:
        raise InputError(
            f"The angle {column.label!r} has no unit. Set dictionary.angle_unit=rad or deg."
        )
    return np.degrees(values) if unit.startswith("rad") else values


def _fields(
    block: dict[tuple[str, str], tuple[_Quantity, np.ndarray]], reading: Reading, table: Table
) -> list[np.ndarray]:
    """The vertical and the horizontal field; or the whole field, where the parts are not given."""
    of_power = any(re.search(f"{_GAIN}|power", q.words) for q, _ in block.values())

    def field(part: str) -> np.ndarray | None:
        if (part, "re") in block and (part, "im") in block:
            return block[part, "re"][1] + 1j * block[part, "im"][1]
        if (part, "size") not in block:
            return None
        quantity, size = block[part, "size"]
        if reading.values in ("dbi", "db") or "db" in quantity.words:
            size = 10 ** (size / 20)
        elif (size < 0).any():
            raise InputError(
                f"{table.path} does not say what {quantity.column.label!r} is. Set "
                "dictionary.values=dbi or db."
            )
        elif reading.values == "linear" or (of_power and reading.values != "field"):
            size = np.sqrt(size)
        phase, angle = block.get((part, "phase")) or block.get(
            ("total", "phase"), (quantity, 0 * size)
        )
        return size * np.exp(1j * (angle if "rad" in phase.words else np.radians(angle)))

    vertical, horizontal, total = map(field, ("theta", "phi", "total"))
    if vertical is not None:
        return [vertical, 0 * vertical if horizontal is None else horizontal]
    if total is None:
        raise InputError(f"{table.path} has neither the total nor the theta part. Export those.")
    return [total]

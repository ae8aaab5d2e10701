"""A table of text cells: its columns' names and units, and its numbers."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.io.errors import InputError
from pipeline.io.tables.source import Row

METRES = {"": 1, "m": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048, "in": 0.0254}

_SPELLINGS = {
    "m": "meters?|metres?",
    "cm": "centimeters?|centimetres?",
    "mm": "millimeters?|millimetres?",
    "km": "kilometers?|kilometres?",
    "ft": "foot|feet",
    "in": "inch|inches",
    "s": "secs?|seconds?",
    "ms": "msec|milliseconds?",
    "min": "minutes?",
    "h": "hours?",
    "deg": r"degrees?|°|deg\.",
    "rad": "radians?",
    "linear": "lin",
}
_UNITS = {*_SPELLINGS, "db", "dbi", "dbd", "dbm", "hz", "mhz", "ghz"}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = r"[+-]?(?:(?:(?:[1-9]\d{0,2}(?:G\d{3})+|\d+)(?:D\d*)?|D\d+)(?:e[+-]?\d+)?|inf)"
_WITH_POINT = re.compile(_NUMBER.replace("G", "[, ']").replace("D", r"\."))
_WITH_COMMA = re.compile(_NUMBER.replace("G", "[. ']").replace("D", ","))
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '"), str.maketrans(",", ".", ". '")


@dataclass(frozen=True)
class Column:
    """`User X (metres)` has the name `userx` and the unit `m`."""

    index: int
    label: str
    name: str
    unit: str

    @classmethod
    def parse(cls, index: int, label: str) -> "Column":
        text = _plain(label)
        if bracket := re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", text):
            return cls(index, label, _squash(text[: bracket.start()]), _unit(bracket[1].strip()))
        suffix = re.fullmatch(r"(.+?)(?: in)?(?:[ _/,.-]|(?=°))([a-z°]+)", text)
        if suffix and parse_unit(suffix[2]):
            return cls(index, label, _squash(suffix[1]), _unit(suffix[2]))
        return cls(index, label, _squash(text), parse_unit(text))


@dataclass(frozen=True)
class Table:
    """`title` is the text above the header. Without a header, the columns have empty names."""

    path: Path
    title: str
    columns: list[Column]
    rows: list[Row]
    separator: str

    def texts(self, column: Column) -> list[str]:
        return [cells[column.index] if column.index < len(cells) else "" for _, cells in self.rows]

    def numbers(self, *columns: Column) -> Float[np.ndarray, "column row"]:
        """NaN for a blank cell. The columns settle together what their decimal mark is."""
        cells = [[_plain(text) for text in self.texts(column)] for column in columns]
        digits = _FROM_COMMA if self._decimal_comma(columns, cells) else _FROM_POINT
        return np.array(
            [[np.nan if c in _MISSING else float(c.translate(digits)) for c in cs] for cs in cells]
        )

    def error(self, row: int, column: Column, problem: str) -> InputError:
        """About the cell in `rows[row]`."""
        label = column.label or f"column {column.index + 1}"
        value = self.texts(column)[row][:40]
        return InputError(
            f"{self.path}, row {self.rows[row].number}: {label} is {value!r}{problem}"
        )

    def _decimal_comma(self, columns: tuple[Column, ...], cells: list[list[str]]) -> bool:
        marks: set[bool] = set()
        doubt = None
        for column, texts in zip(columns, cells, strict=True):
            for row, text in enumerate(texts):
                point, comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
                if point and comma:
                    # 1,250 and 1.250 read both ways. Semicolons go with decimal commas.
                    if ("." if self.separator == ";" else ",") in text:
                        doubt = doubt or (row, column)
                elif point or comma:
                    marks.add(bool(comma))
                elif text not in _MISSING:
                    raise self.error(row, column, ". Write a plain number, or remove the row.")
                if len(marks) > 1:
                    raise self.error(row, column, ", unlike other cells. Use one decimal mark.")
        if doubt and not marks:
            raise self.error(
                *doubt,
                ", and the mark could stand for decimals or thousands. "
                "Drop the thousands marks, or add a fourth decimal to this cell.",
            )
        return marks.pop() if marks else self.separator == ";"


def is_number(cell: str) -> bool:
    text = _plain(cell)
    return bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


def parse_unit(cell: str) -> str:
    """The unit that a cell names, or else an empty string."""
    unit = _unit(_plain(cell).strip("()[]"))
    return unit if unit in _UNITS else ""


def _unit(word: str) -> str:
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), word)


def _plain(cell: str) -> str:
    """In lower case, without typographic minus signs, spaces and full-width digits."""
    if not cell.isascii():
        cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).replace("’", "'")
    return cell.strip().lower()


def _squash(text: str) -> str:
    return re.sub(r"[\W_]", "", text)

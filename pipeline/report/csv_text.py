"""Rows as CSV that a spreadsheet reads as they are."""

import csv
import io
import re
from collections.abc import Iterable

Cell = str | float | None

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")  # starts that a spreadsheet would evaluate


def csv_text(rows: Iterable[Iterable[Cell]]) -> str:
    """Text that could pass for a formula gets a leading apostrophe."""
    text = io.StringIO()
    # Quotes keep a cell whole also where the separator is taken to be a semicolon.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

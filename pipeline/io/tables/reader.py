"""Find the table in a file: its separator or sheet, its header, and its rows."""

import csv
import io
import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from pipeline.io.errors import InputError
from pipeline.io.tables.source import (
    MAX_COLUMNS,
    Row,
    check_columns,
    is_workbook,
    read_sheets,
    read_text,
)
from pipeline.io.tables.table import Column, Table, is_number, parse_unit

log = logging.getLogger(__name__)

HeaderTest = Callable[[list[Column]], bool]

_HEAD_ROWS = 100
_HEAD_CHARACTERS = 200_000
_SEPARATORS = "\t;|, "  # In order of preference: the later ones also occur inside cells.
_COMMENT_MARKS = ("#", "%", "//")
# A word, or a quoted phrase, with its unit in brackets if one follows.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]*[)\]])?)')
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)


def read_table(path: Path, is_header: HeaderTest, tidy: Callable[[str], str] = str) -> Table:
    """The table under the row that passes `is_header`, or else from the first row of numbers.

    `tidy` mends what some program does to its text.
    """
    if is_workbook(path):
        separator, rows = "", _best_sheet(path, is_header)
    else:
        text = tidy(read_text(path))
        separator = max(
            _SEPARATORS, key=lambda mark: _fitness(_split_head(text, mark, path), is_header)
        )
        rows = list(_split(text, separator, path))
        if not text.endswith("\n") and len(rows) > 2 and _looks_cut(rows):
            raise InputError(f"{path} is cut off in row {rows[-1].number}. Save or copy it again.")

    columns, start = _find_header(rows, is_header)
    title = "\n".join(" ".join(row.cells) for row in rows[:start])
    body = [row for row in rows[start:] if not _is_comment(row)]
    if not body:
        cause = (
            "has a header but no rows" if columns else "holds no table with two columns of numbers"
        )
        raise InputError(f"{path} {cause}. Give a header, then one entry per row.")
    columns = columns or [Column.parse(index, "") for index in range(_width(body[0]))]
    for row in body:
        _check_row(row, len(columns), separator, path)
    return Table(path, title, columns, body, separator)


def _best_sheet(path: Path, is_header: HeaderTest) -> list[Row]:
    sheets = read_sheets(path)
    ranks = {name: _fitness(rows, is_header)[:2] for name, rows in sheets.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and any(ranks[best[0]]):
        log.warning("%s has several such tables. Reading the first, on sheet %r.", path, best[0])
    return sheets[best[0]] if best else []


def _split(text: str, separator: str, path: Path, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything."""
    lines = io.StringIO(text)
    records = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    number = 1
    try:
        for cells in map(_words, lines) if separator == " " else records:
            if strict:
                check_columns(len(cells), number, path)
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(number, cells)
            if strict and "\n" in "".join(cells) and _swallowed_rows(cells, separator):
                raise csv.Error("a quotation mark is not closed")
            number = number + 1 if separator == " " else records.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{path}, row {number}: {error}. Save it as CSV again.") from error


def _words(line: str) -> list[str]:
    # One past the limit is enough to refuse the line.
    return [word[1] or word[2] or "" for word in islice(_WORD.finditer(line), MAX_COLUMNS + 1)]


def _split_head(text: str, separator: str, path: Path) -> list[Row]:
    return list(islice(_split(text[:_HEAD_CHARACTERS], separator, path, strict=False), _HEAD_ROWS))


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(_is_data(Row(0, line.split(separator))) for line in lines)


def _fitness(rows: list[Row], is_header: HeaderTest) -> tuple[bool, bool, int]:
    columns, start = _find_header(rows, is_header)
    count = sum(map(_is_data, rows[start:_HEAD_ROWS]))
    return count > 0, bool(columns), count


def _find_header(rows: list[Row], is_header: HeaderTest) -> tuple[list[Column], int]:
    """The columns, if a header names them, and the index of the first row below it."""
    head = rows[:_HEAD_ROWS]
    columns: list[Column] = []
    start = next((index for index, row in enumerate(head) if _is_data(row)), len(rows))
    # A title can pass for a header, so the last one above the numbers counts.
    for index, row in enumerate(head):
        if _is_data(row):
            if columns:
                break
        elif is_header(found := _columns(_labels(row))):
            columns, start = found, index + 1
    if columns and start < len(rows) and _is_units(rows[start]):
        units = {i: parse_unit(cell) for i, cell in enumerate(rows[start].cells)}
        return [replace(c, unit=units.get(c.index) or c.unit) for c in columns], start + 1
    return columns, start


def _is_units(row: Row) -> bool:
    return any(map(parse_unit, row.cells)) and not any(map(is_number, row.cells))


def _labels(row: Row) -> list[str]:
    if not _is_comment(row):
        return row.cells
    # numpy.savetxt writes its header as a comment, and not always with the rows' separator.
    first, *others = [row.cells[0].lstrip("#%/ "), *row.cells[1:]]
    if others:
        return [first, *others] if first else others
    return first.split(",") if "," in first else _words(first)


def _columns(labels: list[str]) -> list[Column]:
    return [
        Column.parse(index, label[:200].strip()) for index, label in enumerate(labels[:MAX_COLUMNS])
    ]


def _is_comment(row: Row) -> bool:
    # "#12" is somebody's label for a user, and "#N/A" a spreadsheet's blank.
    first = row.cells[0]
    return first.startswith(_COMMENT_MARKS) and not re.fullmatch(r"#\d+|#[A-Z/0]+[!?A]", first)


def _is_data(row: Row) -> bool:
    return not _is_comment(row) and sum(map(is_number, row.cells[:MAX_COLUMNS])) >= 2


def _looks_cut(rows: list[Row]) -> bool:
    lengths = [len(row.cells) for row in rows[-3:]]
    return lengths[2] < min(lengths[:2]) and not _is_comment(rows[-1])


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells, start=1) if cell)


def _check_row(row: Row, width: int, separator: str, path: Path) -> None:
    where = f"{path}, row {row.number}"
    if _SUMMARY.fullmatch(row.cells[0]):
        raise InputError(f"{where} is a summary ({row.cells[0]}). Remove it.")
    # Either would shift values into the wrong columns. A worksheet's cells cannot shift.
    if (separator and _width(row) > width) or (separator == " " and _width(row) < width):
        raise InputError(
            f"{where} has {_width(row)} cells where {width} are expected. Give each column a "
            f"name and a value, and put quotes around cells that hold {separator!r}."
        )

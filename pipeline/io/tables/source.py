"""From a file to text or to worksheet rows, within limits on size."""

import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pipeline.io.errors import InputError
from pipeline.io.text import check_size, decode, read_bytes

MAX_BYTES = 32_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1024

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x93NUMPY": "a binary NumPy array",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"MATLAB 5": "a MATLAB file",
}
_FIX = "Save it as CSV or .xlsx."
_TRIM = "Keep only the rows and columns that you need."


class Row(NamedTuple):
    """`number` counts from 1, as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


def is_workbook(path: Path) -> bool:
    return read_bytes(path, MAX_BYTES, _TRIM, 4) == b"PK\x03\x04"


def read_text(path: Path) -> str:
    """Decoded, with every line ending as a newline."""
    data = read_bytes(path, MAX_BYTES, _TRIM)
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}. {_FIX}")
    text = decode(data, path, any_code_page=True).rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.search("[\x00-\x08]", text):
        raise InputError(f"{path} holds binary data, not text. {_FIX}")
    if not text.strip():
        raise InputError(f"{path} is empty. Save or copy it again.")
    _check_rows(text.count("\n"), path)
    return text.replace("\ufeff", "")


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """The filled rows of each visible sheet. A formula gives the value that was last saved."""
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_size(f"{path}, unpacked,", size, MAX_BYTES, _TRIM)
        return _load_sheets(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{path} is cut off, damaged or no Excel workbook. {_FIX}") from error


def _load_sheets(path: Path) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[Row]] = {}
    # An open file, so that the content counts and not the suffix. Warnings are about styles.
    with (
        path.open("rb") as file,
        warnings.catch_warnings(action="ignore"),
        closing(load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # Some writers state them wrongly.
            rows = sheets[sheet.title] = []
            for number, values in enumerate(sheet.values, start=1):
                _check_rows(number, path)
                if values.count(None) < len(values):
                    check_columns(len(values), number, path)
                    rows.append(Row(number, ["" if v is None else str(v).strip() for v in values]))
    return sheets


def _check_rows(count: int, path: Path) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{path} has more than {MAX_ROWS:,} rows. Thin it out or split it.")


def check_columns(count: int, row: int, path: Path) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{path}, row {row} has more than {MAX_COLUMNS} columns. Give one entry per row."
        )

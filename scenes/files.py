"""Reading the user's files, within size limits and in the encodings that editors write."""

import codecs
from pathlib import Path

from scenes.errors import SceneError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if not path.is_file():
            raise SceneError(f"{path} is not a file. Check the path.")
        if path.stat().st_size > limit_mb * 2**20:
            raise SceneError(f"{path} is larger than the limit of {limit_mb} MB. Simplify it.")
        return path.read_bytes()
    except OSError as error:
        raise SceneError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def encoding_of(data: bytes, default: str = "utf-8") -> str:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), default)


def decode(data: bytes, path: Path, default: str = "utf-8") -> str:
    encoding = encoding_of(data, default)
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise SceneError(f"{path} is not {encoding} text ({error}). Save it as UTF-8.") from error

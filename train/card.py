"""The card inside `surrogate.keras`: its format version, and what it was trained for."""

import json
import zipfile
from pathlib import Path
from typing import Any

from pipeline.io import InputError

FORMAT, VERSION = "emmap-surrogate", 2

_MEMBER = "emmap.json"
_MOST_CARD_BYTES, _MOST_MODEL_BYTES = 1_000_000, 4_000_000_000


def add_card(path: Path, card: dict[str, Any]) -> None:
    """A `.keras` file is a zip archive, and Keras ignores members that it does not know."""
    # Version 2 adds other objectives and blockage, which an earlier reader would overlook.
    version = VERSION if {"objective", "users.blockage"} & card.get("scope", {}).keys() else 1
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr(_MEMBER, json.dumps(card | {"format": FORMAT, "format_version": version}))


def read_card(path: str | Path) -> dict[str, Any]:
    if not Path(path).exists():
        raise InputError(f"{path} does not exist. Run `emmap train` to make it.")
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_MEMBER) as member:
            if sum(info.file_size for info in archive.infolist()) > _MOST_MODEL_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of 4 GB.")
            card = json.loads(member.read(_MOST_CARD_BYTES))
        version = card["format_version"]
    except (zipfile.BadZipFile, IsADirectoryError, KeyError, TypeError, json.JSONDecodeError):
        raise InputError(
            f"{path} is not an emmap surrogate, or is damaged. Move it away and run `emmap train`."
        ) from None
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this emmap reads up to {VERSION}. "
            "Upgrade emmap."
        )
    return card

"""A plan's settings as the keys that people type, and the command that makes it again."""

import json
import shlex
from collections.abc import Mapping
from typing import Any

from pipeline.io import plain
from pipeline.settings import Settings

GROUPS = {"scene.name": "scene", "dictionary.kind": "dictionary"}  # keys with a shorter name
# Where the work ran, and the settings of the online verbs, do not shape a plan.
_UNRELATED = ("dask.", "survey.", "drift.", "estimate.", "finetune.", "track.")
_UNITS = {
    "Hz": ("frequency", "bandwidth"),
    "dBm": ("_dbm",),
    "dB": ("_db",),
    "degrees": ("_deg",),
    "m": (".step", ".height", ".min_spacing", ".max_travel", ".length", ".spread"),
}


def flat_settings(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in config.items():
        key = prefix + name
        if isinstance(value, Mapping):
            flat |= flat_settings(value, f"{key}.")
        elif not key.startswith(_UNRELATED):
            flat[GROUPS.get(key, key)] = value
    return flat


def with_unit(key: str) -> str:
    """A key as the label of an axis."""
    return next((f"{key} ({unit})" for unit, ends in _UNITS.items() if key.endswith(ends)), key)


def as_typed(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def command(config: Mapping[str, Any]) -> str:
    """`emmap run` with every setting that is not at its default."""
    defaults = flat_settings(plain(Settings()))
    overrides = [
        f"{key}={as_typed(value)}"
        for key, value in flat_settings(config).items()
        if value != defaults.get(key) or key == "scene"
    ]
    return shlex.join(["emmap", "run", *overrides])

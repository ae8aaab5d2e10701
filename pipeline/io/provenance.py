"""What a result was made from: content hashes of its inputs, and the versions of the software."""

import hashlib
import json
import platform
from importlib import metadata
from typing import Any

from pydantic_core import to_jsonable_python

_PACKAGES = ("emmap", "sionna-rt", "mitsuba", "drjit", "scikit-learn", "numba", "keras", "zarr")


def plain(value: Any) -> Any:
    """Dataclasses and arrays as nested dicts and lists."""
    return to_jsonable_python(value, fallback=lambda array: array.tolist())


def key_of(*inputs: Any) -> str:
    """A hash of values alone, so that it survives copying and moving."""
    return hashlib.sha256(json.dumps(plain(inputs), sort_keys=True).encode()).hexdigest()[:16]


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:  # emmap itself, run from a bare checkout
            found[package] = "not installed"
    return found

"""What runs on a dask worker. The scheduler sees only bytes, so it needs no emmap.

The driver pickles these calls itself; nothing here ever loads a user's file.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import distributed
from distributed.protocol.pickle import dumps

from pipeline.io.errors import InputError

_PACKAGES = ("pipeline", "scenes", "store")  # all that a worker runs
_opening = threading.Lock()


def parcel(function: Callable[[Any, Any], Any], shared: Any) -> distributed.WorkerPlugin:
    """A plugin of dask's own class, which cannot harm a worker that lacks emmap."""
    plugin = distributed.WorkerPlugin()
    vars(plugin)["content"] = dumps((function, shared))
    return plugin


def errand(code: str | None, parcel_name: str, item: Any) -> bytes:
    """Bytes whose loading calls the parcel's function on `item`, and gives the result."""
    return pickle.dumps(_Errand((code, parcel_name, dumps(item))))


@cache
def code_digest() -> str:
    """Tells two checkouts apart, which a version number does not."""
    root, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())  # line endings do not count
    return digest.hexdigest()[:8]


@dataclass(frozen=True)
class _Errand:
    arguments: tuple[str | None, str, bytes]

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, self.arguments


def _run(code: str | None, parcel_name: str, item: bytes) -> Any:
    """Keep its name and arguments: other versions of emmap call it to learn that they differ."""
    worker = distributed.get_worker()
    if code and code != code_digest():
        raise InputError(
            f"The worker at {worker.address} has another version of emmap (its code is "
            f"{code_digest()}, and ours {code}). Install the same one there, and restart it."
        )
    held = vars(worker.plugins[parcel_name])
    with _opening:
        if isinstance(held["content"], bytes):
            held["content"] = pickle.loads(held["content"])
    function, shared = held["content"]
    return function(shared, pickle.loads(item))

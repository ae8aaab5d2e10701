"""`labels.zarr`: placements, users and their rates, appended in the order of their index."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import zarr
from zarr.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from .format import Store, Variable, add_array

_SAMPLE = ("sample",)

VARIABLES = {
    "positions": Variable((*_SAMPLE, "antenna"), "m", "distance from the rail's start", "float64"),
    "users_xy": Variable((*_SAMPLE, "user", "xy"), "m", "users, then NaN", "float64"),
    "user_set": Variable(_SAMPLE, "1", "equal for samples with the same users and power", "int64"),
    "tx_power_dbm": Variable(_SAMPLE, "dBm", "transmit power of each user", "float64"),
    "patterns": Variable((*_SAMPLE, "antenna"), "1", "chosen dictionary entries", "int16"),
    "rate": Variable(_SAMPLE, "bit/s/Hz", "ergodic sum rate, on draws that did not choose"),
    "core_rate": Variable(_SAMPLE, "bit/s/Hz", "sum rate of the cluster-core channel"),
    "gap": Variable(_SAMPLE, "bit/s/Hz", "upper bound less the rate, on the draws that chose"),
}
# Version 2 may have these as well. A store without them is written as version 1.
OPTIONAL = {
    "user_mbps": Variable((*_SAMPLE, "user"), "Mbit/s", "what each user gets, then 0"),
    "facing": Variable((*_SAMPLE, "user"), "rad", "the way each user faces, then NaN", "float64"),
}


class Packed(NamedTuple):
    """Samples as the files that hold them."""

    end: int  # of their indices
    files: dict[str, bytes]


class Packer(NamedTuple):
    """Lets workers compress samples, so that the one writer need only copy bytes."""

    chunk: int  # samples; two calls must not share a chunk
    files: dict[str, bytes]  # the arrays' metadata, and their unfinished chunks

    def pack(self, start: int, values: Mapping[str, np.ndarray]) -> Packed:
        files: dict[str, Any] = {
            key: Buffer.from_bytes(content) for key, content in self.files.items()
        }
        end, before, memory = start + len(values["rate"]), dict(files), MemoryStore(files)
        for name, column in values.items():
            array = zarr.open_array(memory, path=name, zarr_format=3)
            array.with_config({"write_empty_chunks": True})[start:end] = column
        new = {key: content for key, content in files.items() if content is not before.get(key)}
        return Packed(end, {key: content.to_bytes() for key, content in new.items()})


class LabelStore(Store):
    """The first `done` samples are valid."""

    FORMAT, VERSION, VERB = "emmap-labels", 2, "label"
    CHUNK = 512

    @classmethod
    def create(
        cls,
        path: Path,
        attrs: Mapping[str, Any],
        *,
        antennas: int,
        users: int,
        optional: Sequence[str] = (),
        chunk: int = CHUNK,
    ) -> Self:
        group = cls._draft(path, {**attrs, "done": 0, "format_version": 2 if optional else 1})
        sizes = {"antenna": antennas, "user": users, "xy": 2}
        for name, variable in (VARIABLES | {name: OPTIONAL[name] for name in optional}).items():
            rest = [sizes[axis] for axis in variable.dimensions[1:]]
            add_array(group, name, variable, [0, *rest], [chunk, *rest])
        return cls._publish(path)

    @cached_property
    def names(self) -> list[str]:
        return [*VARIABLES, *(name for name in OPTIONAL if (self.path / name).is_dir())]

    @property
    def done(self) -> int:
        return int(self.attrs["done"])

    def resize(self, count: int) -> None:
        """Make room for exactly `count` samples, keeping the first of those that exist."""
        self.group.update_attributes({"done": min(self.done, count), "complete": False})
        for name in self.names:
            array = self._array(name)
            array.resize((count, *array.shape[1:]))

    def append(self, values: Mapping[str, np.ndarray]) -> None:
        end = self.done + len(values["rate"])
        for name in self.names:
            self._array(name)[self.done : end] = values[name]
        self.group.update_attributes({"done": end})

    def packer(self) -> Packer:
        """For the samples from `done` on."""
        chunks = {name: self._array(name).chunks[0] for name in self.names}
        paths = [self.path / name / "zarr.json" for name in chunks]
        for name, size in chunks.items():
            begun = self.path / name / "c" / str(self.done // size)
            paths += [path for path in (begun, *begun.rglob("*")) if path.is_file()]
        files = {path.relative_to(self.path).as_posix(): path.read_bytes() for path in paths}
        return Packer(math.lcm(*chunks.values()), files)

    def append_packed(self, packed: Packed) -> None:
        for key, content in packed.files.items():
            draft = self.path / f"{key}.partial"
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(self.path / key)
        self.group.update_attributes({"done": packed.end})

    def read_all(self) -> dict[str, np.ndarray]:
        return {name: self.read(name, slice(self.done)) for name in self.names}

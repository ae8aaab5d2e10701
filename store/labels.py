"""`labels.zarr`: placements, users and their rates, appended in the order of their index."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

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
    ) -> Self:
        group = cls._draft(path, {**attrs, "done": 0, "format_version": 2 if optional else 1})
        sizes = {"antenna": antennas, "user": users, "xy": 2}
        for name, variable in (VARIABLES | {name: OPTIONAL[name] for name in optional}).items():
            rest = [sizes[axis] for axis in variable.dimensions[1:]]
            add_array(group, name, variable, [0, *rest], [cls.CHUNK, *rest])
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

    def read_all(self) -> dict[str, np.ndarray]:
        return {name: self.read(name, slice(self.done)) for name in self.names}

"""Propagation paths of many links, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from jaxtyping import Complex, Float, Int

Points = Float[np.ndarray, "_point 3"]  # metres, world frame

NO_SIGNAL = 1e-15


def decibels(gain: Float[np.ndarray, "*batch"]) -> Float[np.ndarray, "*batch"]:
    """With a floor, so that two links that no path serves compare as equal."""
    return 10 * np.log10(gain + NO_SIGNAL)


@dataclass(frozen=True)
class Paths:
    """Paths between isotropic, vertically polarised ends. Lengths are in metres."""

    link: Int[np.ndarray, " path"]  # antenna index × number of users + user index
    amplitude: Complex[np.ndarray, " path"]  # without the propagation phase
    length: Float[np.ndarray, " path"]
    rail_distance: Float[np.ndarray, " path"]  # to the first interaction; `length` if direct
    direction: Float[np.ndarray, "path 3"]  # unit vector from the antenna along the path
    user_direction: Float[np.ndarray, "path 3"]  # unit vector from the user along the path

    def __len__(self) -> int:
        return len(self.link)

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(*(getattr(self, f.name)[index] for f in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        vectors = np.empty((0, 3))
        scalars = np.empty(0)
        empty = cls(np.empty(0, int), np.empty(0, complex), scalars, scalars, vectors, vectors)
        return cls(
            *(np.concatenate([getattr(p, f.name) for p in (empty, *parts)]) for f in fields(cls))
        )

    @property
    def power(self) -> Float[np.ndarray, " path"]:
        return self.amplitude.real**2 + self.amplitude.imag**2

    def gain(self, links: int) -> Float[np.ndarray, " link"]:
        """Total linear power gain of each link."""
        return np.bincount(self.link, self.power, links).astype(float)

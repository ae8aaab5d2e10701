"""Propagation paths of many links, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from pipeline.channel.clusters import turned_back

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
    # As `amplitude`, from a horizontally polarised antenna. Only tilted patterns need it.
    cross: Complex[np.ndarray, " path"] | None = None

    def __len__(self) -> int:
        return len(self.link)

    def __getitem__(self, index: np.ndarray) -> Self:
        return type(self)(*(column[index] for column in self._columns()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        vectors = np.empty((0, 3))
        scalars = np.empty(0)
        empty = cls(np.empty(0, int), np.empty(0, complex), scalars, scalars, vectors, vectors)
        columns = zip(*(part._columns() for part in parts or [empty]), strict=True)
        return cls(*map(np.concatenate, columns))

    def scaled(self, factor: float | Float[np.ndarray, " path"]) -> Self:
        cross = None if self.cross is None else self.cross * factor
        return replace(self, amplitude=self.amplitude * factor, cross=cross)

    def turned(self, turn: Float[np.ndarray, " antenna"] | None, users: int) -> Self:
        """With `direction` as antennas see it that are each turned by so many radians."""
        if turn is None or not turn.any():
            return self
        return replace(self, direction=turned_back(self.direction, turn[self.link // users]))

    def _columns(self) -> list[np.ndarray]:
        return [column for f in fields(self) if (column := getattr(self, f.name)) is not None]

    @property
    def power(self) -> Float[np.ndarray, " path"]:
        return self.amplitude.real**2 + self.amplitude.imag**2

    def gain(self, links: int) -> Float[np.ndarray, " link"]:
        """Total linear power gain of each link."""
        return np.bincount(self.link, self.power, links).astype(float)


class Hits(NamedTuple):
    """What each path meets on its way from the antenna. Levels past its depth mean nothing."""

    depth: Int[np.ndarray, " path"]
    material: Int[np.ndarray, "path level"]  # -1 for an edge or a diffuse bounce
    passed: Bool[np.ndarray, "path level"]  # through the slab, and not off it
    normal: Float[np.ndarray, "path level 3"]
    vertices: Float[np.ndarray, "path level 3"]  # metres

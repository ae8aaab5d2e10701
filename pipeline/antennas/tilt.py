"""A pattern on a tilted mount, whose field then has a horizontal part too."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Complex, Float


@dataclass(frozen=True)
class TiltedShape:
    """`shape`, pitched by `down` radians so that its side at the azimuth `front` sinks."""

    shape: Any
    down: float
    front: float

    @property
    def couplers(self) -> tuple[tuple[float, float], ...]:
        """In the plane of the mount."""
        return self.shape.couplers

    def field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Complex[np.ndarray, " *batch"]:
        return self._fields(azimuth, zenith)[0]

    def cross_field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Complex[np.ndarray, " *batch"]:
        return self._fields(azimuth, zenith)[1]

    def _fields(self, azimuth: np.ndarray, zenith: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cos, sin = math.cos(self.down), math.sin(self.down)
        own = _axes(azimuth - self.front, zenith) @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]
        x, y, z = np.moveaxis(own[0], -1, 0)
        own_azimuth, own_zenith = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        _, theta, phi = _axes(own_azimuth, own_zenith)
        field = self.shape.field(own_azimuth + self.front, own_zenith)[..., None] * theta
        if hasattr(self.shape, "horizontal_field"):
            field = (
                field
                + self.shape.horizontal_field(own_azimuth + self.front, own_zenith)[..., None] * phi
            )
        vertical, horizontal = (
            np.asarray(np.sum(field * axis, axis=-1), complex) for axis in own[1:]
        )
        return vertical, horizontal


def _axes(azimuth: np.ndarray, zenith: np.ndarray) -> Float[np.ndarray, "3 *batch 3"]:
    """The unit vectors of a direction: outwards, of rising zenith angle, and of rising azimuth."""
    azimuth, zenith = np.broadcast_arrays(azimuth, zenith)
    ca, sa, cz, sz = np.cos(azimuth), np.sin(azimuth), np.cos(zenith), np.sin(zenith)
    rows = [[sz * ca, sz * sa, cz], [cz * ca, cz * sa, -sz], [-sa, ca, 0 * ca]]
    return np.moveaxis(np.array(rows), 1, -1)

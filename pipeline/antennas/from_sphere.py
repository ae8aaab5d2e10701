"""A pattern that a solver gave over the whole sphere."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Complex, Float
from scipy.ndimage import map_coordinates


@dataclass(frozen=True)
class SphereShape:
    """Each polarisation is a `[181, 360]` table of whole degrees, as bytes so that it hashes."""

    vertical: bytes = field(repr=False)
    horizontal: bytes = field(repr=False)  # it counts only where a tilt turns it upright
    couplers = ()

    @classmethod
    def of(
        cls, vertical: Complex[np.ndarray, "181 360"], horizontal: Complex[np.ndarray, "181 360"]
    ) -> "SphereShape":
        # Rounded, so that the digest does not depend on a machine's last bits.
        return cls(
            *(
                (each.round(4) + 0.0).astype(np.complex64).tobytes()
                for each in (vertical, horizontal)
            )
        )

    def horizontal_field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Complex[np.ndarray, " *batch"]:
        return _between_degrees(self.horizontal, azimuth, zenith)

    def field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Complex[np.ndarray, " *batch"]:
        return _between_degrees(self.vertical, azimuth, zenith)


def _between_degrees(content: bytes, azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    table = np.frombuffer(content, np.complex64).reshape(181, 360)
    place = np.array(np.broadcast_arrays(np.degrees(zenith).clip(0, 180), np.degrees(azimuth)))
    return map_coordinates(table, place.reshape(2, -1), order=1, mode="grid-wrap").reshape(
        place.shape[1:]
    )

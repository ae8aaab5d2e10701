"""Hold imported paths against their own geometry, since converters differ in their conventions."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.channel import Points, unit_vectors
from pipeline.io import InputError

_CLOSE = np.cos(np.radians(2))
_AGREEING = 0.9  # the share of the paths that a reading must fit
_NEAREST = 0.3  # m; rounding blurs the direction of a shorter leg
_ABOVE_DB, _BELOW_DB = 6.0, 10.0  # two dipoles add 4.3 dB to free space


def directions(
    azimuth_deg: Float[np.ndarray, " path"],
    elevation_deg: Float[np.ndarray, " path"],
    legs: Float[np.ndarray, "path 3"],
    file: Path,
) -> Points:
    """Unit vectors outwards from one end, in the reading that fits the `legs` that are not NaN.

    DeepMIMO counts from the zenith and points along the leg. From NVIDIA's AODT it gets angles
    above the horizon, and arrivals that point the way the wave travels.
    """
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    length = np.linalg.norm(legs, axis=1)
    known = length > _NEAREST
    for zenith in elevation, np.pi / 2 - elevation:
        vectors = unit_vectors(azimuth, zenith)
        cosine = np.sum(vectors * legs, axis=1)[known] / length[known]
        for sign in 1, -1:
            if np.sum(sign * cosine > _CLOSE) >= _AGREEING * len(cosine):
                return sign * vectors
    raise InputError(
        f"The angles in {file} and its azimuths do not point where the paths go, from the zenith "
        "or from the horizon. Convert the scenario with angles in degrees, and unturned antennas."
    )


def check_direct_power(
    power_db: Float[np.ndarray, " path"],
    metres: Float[np.ndarray, " path"],
    wavelength: float,
    file: Path,
) -> None:
    """Of the direct paths, which free space alone weakens."""
    if not len(metres):
        return
    excess = float(np.max(power_db - 20 * np.log10(wavelength / (4 * np.pi * metres))))
    if not -_BELOW_DB <= excess <= _ABOVE_DB:
        raise InputError(
            f"The direct paths in {file} are {abs(excess):.0f} dB "
            f"{'above' if excess > 0 else 'below'} free space. Export gains in dB between "
            "isotropic, vertically polarised antennas, with no transmit power in them."
        )

"""A cluster of paths, as look-ups return it and channel draws take it."""

import numpy as np
from jaxtyping import Complex64, Float, Real, Shaped

# Sixteen floats, one cache line. The names and units are those of `map.zarr`, except that the
# directions are unit vectors. An empty slot is all zeros.
CLUSTER = np.dtype(
    [
        ("power", "f4"),
        ("direction", "f4", 3),
        ("user_direction", "f4", 3),
        ("rail_distance", "f4"),
        ("user_distance", "f4"),
        ("rail_spread", "f4"),
        ("user_spread", "f4"),
        ("length_spread", "f4"),
        ("azimuth_spread", "f4"),
        ("zenith_spread", "f4"),
        ("path_count", "f4"),
        ("peak_share", "f4"),
    ]
)

# A map for tilted patterns adds what a horizontally polarised antenna would give, over `power`.
CROSS = ("cross_power", "cross_real", "cross_imag")
POLARISED = np.dtype(CLUSTER.descr + [(name, "f4") for name in CROSS])

Clusters = Shaped[np.ndarray, "antenna user _slot"]  # of either dtype


def unit_vectors(
    azimuth: Float[np.ndarray, "*batch"], zenith: Float[np.ndarray, "*#batch"]
) -> Float[np.ndarray, "*batch 3"]:
    across = np.sin(zenith)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(zenith)], axis=-1)


def angles(
    vectors: Real[np.ndarray, "*batch 3"],
) -> tuple[Float[np.ndarray, "*batch"], Float[np.ndarray, "*batch"]]:
    """Azimuth in [-π, π] and zenith in [0, π]. The vectors need not have unit length."""
    x, y, z = (vectors[..., i].copy() for i in range(3))  # contiguous, so that arctan2 vectorises
    return np.arctan2(y, x), np.arctan2(np.sqrt(x * x + y * y), z)


def turned_back(
    vectors: Float[np.ndarray, "*batch axis"], turn: Float[np.ndarray, "*#batch"]
) -> Float[np.ndarray, "*batch axis"]:
    """In a frame that is turned by so many radians from +x towards +y."""
    (x, y, *z), cos, sin = np.moveaxis(vectors, -1, 0), np.cos(turn), np.sin(turn)
    return np.stack([cos * x + sin * y, cos * y - sin * x, *z], axis=-1)


def phasors(
    length: Float[np.ndarray, "*batch"], wavelength: float
) -> Complex64[np.ndarray, "*batch"]:
    """exp(−j 2π length / λ). Whole turns are dropped in double precision; the rest is single."""
    turns = length / wavelength
    phase = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
    return np.stack([np.cos(phase), np.sin(phase)], axis=-1).view(np.complex64)[..., 0]


def table_index(vectors: Float[np.ndarray, "*batch 3"]) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of `Dictionary.table` nearest to each direction."""
    azimuth, zenith = (np.rint(angle * (180 / np.pi)).astype(np.int32) for angle in angles(vectors))
    return zenith, azimuth + (azimuth < 0) * np.int32(360)

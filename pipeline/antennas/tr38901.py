"""The sector element of 3GPP TR 38.901, Table 7.3-1, facing +x."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from pipeline.antennas.sphere import mean_gain


@dataclass(frozen=True)
class SectorShape:
    """Scaled to radiate as much as an isotropic antenna, which the standard's 8 dBi does not."""

    couplers = ()

    def field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Float[np.ndarray, " *batch"]:
        return np.sqrt(_relative_gain(azimuth, zenith) / _MEAN_GAIN)


def _relative_gain(
    azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
) -> Float[np.ndarray, " *batch"]:
    across = (np.degrees(azimuth) + 180) % 360 - 180
    down = np.degrees(zenith) - 90
    return 10 ** (-np.minimum(12 * (across**2 + down**2) / 65**2, 30) / 10)


_MEAN_GAIN = mean_gain(_relative_gain)

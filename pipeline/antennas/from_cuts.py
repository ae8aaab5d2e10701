"""A pattern over the whole sphere, from a horizontal and a vertical cut."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from pipeline.antennas.sphere import mean_gain

_DEGREES = np.arange(360)


@dataclass(frozen=True)
class MeasuredShape:
    """Faces +x, and has no phase. The cuts are in dB relative to the peak, at whole degrees.

    The horizontal cut runs towards +y. The vertical one runs down from the front horizon, so that
    90 is straight down and 180 the horizon behind.
    """

    horizontal_db: tuple[float, ...]
    vertical_db: tuple[float, ...]
    peak_dbi: float = 0.0
    couplers = ()

    def field(
        self, azimuth: Float[np.ndarray, " *#batch"], zenith: Float[np.ndarray, " *#batch"]
    ) -> Float[np.ndarray, " *batch"]:
        horizontal, vertical = np.array(self.horizontal_db), np.array(self.vertical_db)
        down = np.degrees(zenith) - 90
        # The horizontal cut is taken to pass through the beam's peak, also where that is tilted.
        tilt = np.roll(vertical, 90)[:181].argmax() - 90
        front = _at(down, vertical) - vertical[tilt]
        back = _at(180 - down, vertical) - vertical[180 - tilt]
        # Where the cuts disagree about a null behind, it must not lift the back lobes.
        back = np.minimum(back, max(0, vertical[90:271].max() - horizontal[180]))
        behind = np.maximum(-np.cos(azimuth), 0)
        level = _at(np.degrees(azimuth), horizontal) + (1 - behind) * front + behind * back
        # Two weak cuts add up to a depth that no measurement showed.
        floor = min(horizontal.min(), vertical.min())
        return 10 ** ((self.peak_dbi + np.maximum(level, floor)) / 20)

    def radiated_db(self) -> float:
        """Power radiated over power fed: 0 without loss."""
        return 10 * float(np.log10(mean_gain(lambda *angles: self.field(*angles) ** 2)))


def _at(degrees: Float[np.ndarray, " *batch"], cut: Float[np.ndarray, "360"]) -> np.ndarray:
    return np.interp(degrees, _DEGREES, cut, period=360)

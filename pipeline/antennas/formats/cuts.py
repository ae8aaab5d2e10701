"""What a pattern file says, and the user's answers to what it leaves open."""

import logging
import re
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError

log = logging.getLogger(__name__)

DIPOLE_DBI = 2.15
ANGLE_UNITS = ("deg", "rad")
VALUES = ("dbi", "dbd", "db", "attenuation", "linear", "field")
_DEPTH_DB = 80
_WIDEST_GAP_DEG = 30
_HERTZ = {"hz": 1, "mhz": 1e6, "ghz": 1e9}


@dataclass(frozen=True)
class Reading:
    """The `dictionary.*` keys that say how to read a file."""

    angle_unit: str = "auto"
    values: str = "auto"
    clockwise: bool | None = None
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for key, choices in [("angle_unit", ANGLE_UNITS), ("values", VALUES)]:
            if (value := getattr(self, key)) not in ("auto", *choices):
                raise InputError(f"dictionary.{key} is {value!r}. Use auto, {', '.join(choices)}.")
        if self.clockwise not in (None, True, False):
            raise InputError(
                f"dictionary.clockwise is {self.clockwise!r}. Use true, false or null."
            )


@dataclass(frozen=True)
class Cuts:
    """One pattern at whole degrees, in dB below its peak, in the frame of `MeasuredShape`."""

    source: str
    horizontal_db: Float[np.ndarray, "360"]
    vertical_db: Float[np.ndarray, "360"] | None
    peak_dbi: float | None
    band_hz: tuple[float, float] | None


def to_db(
    levels: Float[np.ndarray, " angle"], values: str, source: str
) -> Float[np.ndarray, " angle"]:
    """Gain in dB; over isotropic where `values` is dbi or dbd. Blanks stay NaN."""
    if values in ("linear", "field"):
        if (levels < 0).any():
            raise InputError(
                f"{source} has negative values, so they are not {values}. Set dictionary.values=db."
            )
        return (10 if values == "linear" else 20) * np.log10(np.maximum(levels, 1e-300))
    return -levels if values == "attenuation" else levels + DIPOLE_DBI * (values == "dbd")


def on_circle(
    degrees: Float[np.ndarray, " angle"], gain_db: Float[np.ndarray, " angle"], source: str
) -> tuple[Float[np.ndarray, "360"], float]:
    """The gain at whole degrees, relative to its peak, and that peak."""
    degrees, gain_db = degrees[~np.isnan(gain_db)], gain_db[~np.isnan(gain_db)]
    if len(degrees) < 3 or not abs(peak := float(gain_db.max())) < 300:
        raise InputError(f"{source} needs finite levels, within ±300 dB, at three angles or more.")
    if np.ptp(degrees) > 360.5 or len(np.unique(degrees)) < len(degrees):
        raise InputError(
            f"{source} repeats angles, or spans more than a circle. Keep one cut at one "
            "frequency, and check dictionary.angle_unit."
        )
    gain_db = np.maximum(gain_db - peak, -_DEPTH_DB)
    angles, slot = np.unique(degrees.round(6) % 360, return_inverse=True)  # 360 is 0 again.
    levels = np.bincount(slot, gain_db) / np.bincount(slot)
    grid = np.arange(360)
    circle = np.interp(grid, angles, levels, period=360)

    # Bridging a wide gap would invent a lobe where nothing was measured.
    gaps = np.diff(angles, append=angles[0] + 360)
    wide = gaps > max(_WIDEST_GAP_DEG, 2 * np.median(gaps))
    for start, gap in zip(angles[wide], gaps[wide], strict=True):
        past = (grid - start) % 360
        circle[(past > 0) & (past < gap)] = levels.min()
    if wide.any():
        log.warning(
            "%s has no values over %.0f degrees. Its lowest level is used there.",
            source,
            gaps[wide].sum(),
        )
    return circle, peak


def find_band(text: str) -> tuple[float, float] | None:
    """The first frequency or range in a text, such as `28 GHz` or `1710-1880 MHz`, in hertz."""
    number = r"(\d{1,12}(?:[.,]\d{1,12})?)"
    found = re.search(rf"{number}(?: ?[-–] ?{number})? ?([mg]?hz)", text.lower())
    if not found:
        return None
    low, high = (float(n.replace(",", ".")) for n in (found[1], found[2] or found[1]))
    return low * _HERTZ[found[3]], high * _HERTZ[found[3]]

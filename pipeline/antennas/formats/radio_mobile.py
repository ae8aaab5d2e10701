"""Radio Mobile's `.ant`: 360 horizontal levels in dB, and from its third version 360 vertical."""

from pathlib import Path

import numpy as np

from pipeline.antennas.formats.cuts import Cuts, Reading, on_circle
from pipeline.io import InputError

_DEGREES = np.arange(360.0)


def read_radio_mobile(path: Path, text: str, reading: Reading) -> Cuts:
    """The horizontal cut runs clockwise, and the vertical one from the zenith down the front."""
    try:
        levels = np.array(
            [float(word.replace(",", ".").replace("−", "-")) for word in text.split()]
        )
    except ValueError:
        levels = np.empty(0)
    if len(levels) not in (360, 720) or not np.isfinite(levels).all():
        raise InputError(
            f"{path} is cut off, or no Radio Mobile pattern: that has 360 or 720 levels, one a "
            "line. Other programs' .ant files can be exported as MSI Planet."
        )
    turn = 1 if reading.clockwise is False else -1
    horizontal, peak = on_circle(turn * _DEGREES, levels[:360], str(path))
    vertical = on_circle(_DEGREES - 90, levels[360:], str(path))[0] if len(levels) > 360 else None
    return Cuts(str(path), horizontal, vertical, peak if reading.values == "dbi" else None, None)

"""CST's `.ffs`: the complex field at one metre over phi and theta, with the power that made it."""

import re
from pathlib import Path

import numpy as np

from pipeline.antennas.formats.spheres import Samples
from pipeline.io import InputError

_OHMS = 376.730313  # of free space
_FRAME = 9  # numbers: the position, the z axis and the x axis


def is_farfield_source(text: str) -> bool:
    return "farfield source" in text[:500].lower()


def read_farfield_source(path: Path, text: str, frequency: float) -> Samples:
    """At the frequency nearest to ours, in hertz. The gain is over the stimulated power."""
    words = re.sub(r"//.*", "", text).lower().split()
    if "farfield" not in words[:3]:
        raise InputError(f"{path} holds multipoles, or is no .ffs file. Export it as Farfield.")
    try:
        count, *numbers = map(float, words[words.index("farfield") + 1 :])
        start = _FRAME + 4 * int(count)
        heads = np.reshape(numbers[_FRAME:start], (int(count), 4))
        for _ in range(1 + (chosen := int(np.abs(heads[:, 3] - frequency).argmin()))):
            size = int(numbers[start] * numbers[start + 1])
            rows, start = (
                np.reshape(numbers[start + 2 : start + 2 + 6 * size], (size, 6)),
                start + 2 + 6 * size,
            )
    except (ValueError, IndexError, OverflowError):
        raise InputError(
            f"{path} is cut off, or holds more than numbers. Export it again."
        ) from None
    watts = next((power for power in heads[chosen, 2::-1] if power > 0), None)
    scale = np.sqrt(4 * np.pi / (2 * _OHMS * (watts or 1)))
    vertical, horizontal = scale * (rows[:, 2::2] + 1j * rows[:, 3::2]).T
    return Samples(
        rows[:, 1], rows[:, 0], vertical, horizontal, bool(watts), float(heads[chosen, 3])
    )

"""MSI Planet files: keyword lines, then a horizontal and a vertical cut as attenuation in dB."""

import logging
import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.antennas.formats.cuts import (
    DIPOLE_DBI,
    Cuts,
    Reading,
    find_band,
    on_circle,
    to_db,
)
from pipeline.io import InputError

log = logging.getLogger(__name__)

_SECTION = re.compile(r"^[ \t]*(horizontal|vertical)[ \t]+(\d{1,6})[ \t]*$", re.I | re.M)


def is_planet(text: str) -> bool:
    return bool(_SECTION.search(text))


def read_planet(path: Path, text: str, reading: Reading) -> Cuts:
    keys, sections = _parse(path, text)
    values = _values(path, np.concatenate([cut[1] for cut in sections.values()]), reading)
    turn = 1 if reading.clockwise is False else -1
    (horizontal, peak), (vertical, vertical_peak) = (
        on_circle(sign * sections[name][0], to_db(sections[name][1], values, str(path)), str(path))
        for name, sign in [("HORIZONTAL", turn), ("VERTICAL", 1)]
    )
    if not keys.get("POLARIZATION", "V").upper().startswith("V"):
        log.warning("%s has polarisation %s. It is used as vertical.", path, keys["POLARIZATION"])
    peak_dbi = max(peak, vertical_peak) if values in ("dbi", "dbd") else _stated_gain(path, keys)
    frequency = keys.get("FREQUENCY", "")
    band = find_band(frequency) or find_band(frequency + " MHz")
    return Cuts(str(path), horizontal, vertical, peak_dbi, band)


def _parse(path: Path, text: str) -> tuple[dict[str, str], dict[str, Float[np.ndarray, "2 angle"]]]:
    keys: dict[str, str] = {}
    points: dict[str, list[tuple[float, float]]] = {}
    counts: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        words = re.sub(r"(?i)^\s*(gain)\s*[(\[](db[id]?)[)\]]\s*(\S+)", r"\1 \3 \2", line).split()
        if heading := _SECTION.fullmatch(line):
            section = points.setdefault(heading[1].upper(), [])
            counts[heading[1].upper()] = int(heading[2])
        elif words and points and not (words[0][0].isalpha() or words[0][0] == "#"):
            section.append(_point(words, f"{path}, row {number}"))
        elif len(words) > 1:
            keys[words[0].upper()] = " ".join(words[1:])
    for name in ("HORIZONTAL", "VERTICAL"):
        if not points.get(name):
            raise InputError(f"{path} has no {name} values: it is cut off, or no MSI Planet file.")
        if len(points[name]) != counts[name]:
            raise InputError(
                f"{path} announces {counts[name]} {name} values and has {len(points[name])}. "
                "It is cut off or was edited: export it again."
            )
    return keys, {name: np.array(cut).T for name, cut in points.items()}


def _point(words: list[str], where: str) -> tuple[float, float]:
    try:
        angle, level = (float(word.replace(",", ".").replace("−", "-")) for word in words)
    except ValueError:
        angle = np.nan
    if not np.isfinite(angle):
        raise InputError(f"{where} is {' '.join(words)[:40]!r}. Give an angle and a level in dB.")
    return angle, level


def _values(path: Path, levels: Float[np.ndarray, " angle"], reading: Reading) -> str:
    if reading.values != "auto":
        return reading.values
    # Rounding leaves some files a little past zero. Some write the attenuation with a minus.
    if not (levels < -0.5).any():
        return "attenuation"
    if not (levels > 0.5).any():
        return "db"
    raise InputError(
        f"{path} has levels of both signs, so they are not attenuation below the peak. "
        "Set dictionary.values=dbi, dbd or db."
    )


def _stated_gain(path: Path, keys: dict[str, str]) -> float | None:
    if "GAIN" not in keys:
        return None
    found = re.fullmatch(r"([+-]?\d{1,2}(?:[.,]\d*)?) ?\(?(db[id]?)?\)?", keys["GAIN"].lower())
    if not found:
        raise InputError(f"{path} has GAIN {keys['GAIN'][:40]}. Write it as in: GAIN 17.1 dBi")
    if found[2] not in ("dbi", "dbd"):
        log.warning("%s does not say dBi or dBd after GAIN. It is read as dBd.", path)
    return float(found[1].replace(",", ".")) + DIPOLE_DBI * (found[2] != "dbi")

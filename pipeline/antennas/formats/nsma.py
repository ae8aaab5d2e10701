"""NSMA WG16.99.050 `.adf`: `KEY:,value` lines, and cuts by frequency and polarisation."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.antennas.formats.cuts import DIPOLE_DBI, Cuts, Reading, on_circle, to_db
from pipeline.io import InputError

log = logging.getLogger(__name__)

_PLANES = {"H": "horizontal", "AZ": "horizontal", "V": "vertical", "EL": "vertical"}
_VALUES = {"DBR": "db", "DBI": "dbi", "DBD": "dbd", "LIN": "field"}


class _Cut(NamedTuple):
    keys: dict[str, str]  # the file's, as they stand at this cut
    points: list[tuple[float, float]]


def is_nsma(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*(REVNUM|PATCUT):", text))


def read_nsma(path: Path, text: str, reading: Reading, frequency: float) -> Cuts:
    """At the frequency nearest to ours, in hertz. Azimuths run clockwise, and elevations up."""
    try:
        cuts = _parse(text)
        megahertz = [float(cut.keys.get("PATFRE") or cut.keys.get("LOWFRQ") or 0) for cut in cuts]
        whole = all(len(cut.points) == int(cut.keys["NUPOIN"]) for cut in cuts)
        nearest = min(megahertz, key=lambda f: abs(1e6 * f - frequency))
        cuts = [cut for cut, f in zip(cuts, megahertz, strict=True) if f == nearest]
        keys = cuts[0].keys
        gain_unit, _, unit = keys.get("GUNITS", "DBI/DBR").partition("/")
        values, stated = _VALUES[unit or "DBR"], keys.get("MDGAIN") or keys.get("LWGAIN")
        peak_dbi = float(stated) + DIPOLE_DBI * (gain_unit == "DBD") if stated else None
        whole &= len(cuts) >= int(keys.get("NUMCUT") or 0)
        band = (
            1e6 * float(keys.get("LOWFRQ") or nearest),
            1e6 * float(keys.get("HGHFRQ") or nearest),
        )
    except (ValueError, KeyError):
        whole = False
    if not whole:
        raise InputError(
            f"{path} is cut off, or no NSMA pattern file. Download or export it again."
        )

    found = {}
    for cut in sorted(cuts, key=lambda cut: cut.keys.get("POLARI") != "V/V"):
        sent, _, received = cut.keys.get("POLARI", "V/V").partition("/")
        plane = _PLANES.get(cut.keys["PATCUT"])
        if plane and plane not in found and received in (sent, ""):
            angles, levels = np.array(cut.points).T
            turn = 1 if plane == "horizontal" and reading.clockwise is False else -1
            found[plane] = on_circle(turn * angles, to_db(levels, values, str(path)), str(path))
            if sent != "V" and plane == "horizontal":
                log.warning(f"{path} has polarisation {sent}. It is used as vertical.")
    if "horizontal" not in found:
        raise InputError(f"{path} has no co-polar horizontal cut (PATCUT H or AZ). Ask for one.")
    if values in ("dbi", "dbd"):
        peak_dbi = max(peak for _, peak in found.values())
    vertical = found["vertical"][0] if "vertical" in found else None
    return Cuts(str(path), found["horizontal"][0], vertical, peak_dbi, band if nearest else None)


def _parse(text: str) -> list[_Cut]:
    keys: dict[str, str] = {}
    cuts: list[_Cut] = []
    for line in text.upper().split("\n"):
        first, *rest = (cell.strip() for cell in re.split(r"[,;\t]|(?<=:)", line.partition("!")[0]))
        rest = [cell for cell in rest if cell]
        if first.endswith(":"):
            keys[first[:-1]] = rest[0] if rest else ""
            if first == "PATCUT:":
                cuts.append(_Cut({}, []))
            if cuts and not cuts[-1].points:
                cuts[-1].keys.update(keys)
        elif first and cuts:
            cuts[-1].points.append((float(first), float("".join(rest[:1]))))
    return cuts

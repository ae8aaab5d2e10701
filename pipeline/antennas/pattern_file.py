"""A dictionary from the user's own measured or simulated patterns."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from pipeline.antennas.couplers import dipole_field
from pipeline.antennas.dictionary import Dictionary, check_count, rotations
from pipeline.antennas.formats.cuts import Cuts, Reading
from pipeline.antennas.formats.gain_table import read_gain_table
from pipeline.antennas.formats.planet import is_planet, read_planet
from pipeline.antennas.from_cuts import MeasuredShape
from pipeline.antennas.layouts import MAX_PATTERNS
from pipeline.io import InputError, is_workbook, read_text

log = logging.getLogger(__name__)

_FREQUENCY_TOLERANCE = 0.05
_DIPOLE_DB = 20 * np.log10(np.maximum(dipole_field(np.radians(90.0 + np.arange(360))), 1e-4))


def read_dictionary(
    files: str | Path | Sequence[str | Path],
    *,
    frequency: float,
    patterns: int = 14,
    angle_unit: str = "auto",
    values: str = "auto",
    clockwise: bool | None = None,
    columns: Sequence[str] = (),
    normalize: bool = False,
) -> Dictionary:
    """A dictionary from MSI Planet files or tables of gain against azimuth. Their 0° faces +y.

    Args:
        files: One path or several.
        frequency: Of the carrier, in hertz. A file that states a distant one gets a warning.
        patterns: A single pattern is offered in so many equal rotations; several, as they are.
        angle_unit: `deg`, `rad`, or `auto` to take it from the file.
        values: `dbi`, `dbd`, `db`, `attenuation`, `linear`, `field`, or `auto` likewise.
        clockwise: Whether the angles run clockwise from above; None for the format's custom.
        columns: The names of a table's columns that hold patterns.
        normalize: Whether a stated gain in dBi or dBd is also scaled to radiate what the built-in
            patterns do. Relative levels always are.
    """
    check_count(patterns)
    files = [files] if isinstance(files, str | Path) else files
    _check_total(len(files), "files")
    columns = [columns] if isinstance(columns, str) else columns
    reading = Reading(angle_unit, str(values).lower(), clockwise, tuple(map(str, columns)))
    found = [cuts for file in files for cuts in _read(Path(file).expanduser(), reading)]
    _check_total(len(found), "patterns")
    for cuts in found:
        _check_frequency(cuts, frequency)
    shapes = tuple(_shape(cuts, normalize) for cuts in found)
    if len(shapes) == 1:
        return rotations("files", shapes[0], patterns).rotated(math.pi / 2)
    return Dictionary("files", shapes, (math.pi / 2,) * len(shapes))


def _read(path: Path, reading: Reading) -> list[Cuts]:
    if not is_workbook(path):
        text = read_text(path)
        if is_planet(text) or path.suffix.lower() in (".msi", ".pln"):
            return [read_planet(path, text, reading)]
    return read_gain_table(path, reading)


def _shape(cuts: Cuts, normalize: bool) -> MeasuredShape:
    vertical = _DIPOLE_DB if cuts.vertical_db is None else cuts.vertical_db
    shape = MeasuredShape(_rounded(cuts.horizontal_db), _rounded(vertical))
    if normalize or cuts.peak_dbi is None:
        return replace(shape, peak_dbi=round(-shape.radiated_db(), 3))
    shape = replace(shape, peak_dbi=round(cuts.peak_dbi, 3))
    if cuts.vertical_db is None:
        shape = _narrowed(shape)
    if (excess := shape.radiated_db()) > 1:
        log.warning(
            "At its stated %.1f dBi, %s radiates %.1f dB more than it is fed. "
            "Check the gain, or set dictionary.normalize=true.",
            cuts.peak_dbi,
            cuts.source,
            excess,
        )
    return shape


def _narrowed(shape: MeasuredShape) -> MeasuredShape:
    """Gain that the horizontal cut cannot explain must come from a narrower vertical one."""
    for exponent in 1.1 ** np.arange(60):
        shape = replace(shape, vertical_db=_rounded(np.maximum(exponent * _DIPOLE_DB, -80)))
        if shape.radiated_db() < 0.1:
            break
    return shape


def _rounded(cut_db: Float[np.ndarray, "360"]) -> tuple[float, ...]:
    # So that the digest does not depend on a machine's last bits. Adding 0 clears -0.
    return tuple((cut_db.round(3) + 0.0).tolist())


def _check_total(count: int, what: str) -> None:
    if not 1 <= count <= MAX_PATTERNS:
        raise InputError(
            f"dictionary.files holds {count} {what}. "
            f"Give 1 to {MAX_PATTERNS}, as in dictionary.files=[antenna.msi]."
        )


def _check_frequency(cuts: Cuts, frequency: float) -> None:
    low, high = cuts.band_hz or (frequency, frequency)
    if not low * (1 - _FREQUENCY_TOLERANCE) <= frequency <= high * (1 + _FREQUENCY_TOLERANCE):
        log.warning(
            "%s is for %g GHz, but radio.frequency is %g GHz. The pattern is used as it is.",
            cuts.source,
            (low + high) / 2e9,
            frequency / 1e9,
        )

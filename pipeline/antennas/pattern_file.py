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
from pipeline.antennas.formats.farfield_source import is_farfield_source, read_farfield_source
from pipeline.antennas.formats.gain_table import has_angle, read_gain_table
from pipeline.antennas.formats.nsma import is_nsma, read_nsma
from pipeline.antennas.formats.planet import is_planet, read_planet
from pipeline.antennas.formats.radio_mobile import read_radio_mobile
from pipeline.antennas.formats.solver_table import read_samples, without_padding
from pipeline.antennas.formats.spheres import Sphere, from_samples
from pipeline.antennas.from_cuts import MeasuredShape
from pipeline.antennas.from_sphere import SphereShape
from pipeline.antennas.layouts import MAX_PATTERNS
from pipeline.antennas.sphere import AZIMUTHS, mean_gain
from pipeline.io import InputError, is_workbook, read_table, read_text

log = logging.getLogger(__name__)

_READ = (
    "emmap reads MSI Planet, NSMA .adf, Radio Mobile .ant, CST's text and .ffs, HFSS's CSV, and "
    "tables of gain against angle: export it as one of those."
)
_OTHERS = {
    ".ffe": "a FEKO far field",
    ".ffd": "HFSS far-field data",
    ".uan": "a Remcom UAN pattern",
    ".pafx": "a Planet PAFX archive",
    ".pat": "an EDX pattern",
    ".nec": "a NEC model",
    ".mat": "a MATLAB file",
    ".aedt": "an Ansys project",
    ".cst": "a CST project",
    **dict.fromkeys((".cut", ".grd", ".sph"), "a TICRA GRASP file"),
    **dict.fromkeys((".s1p", ".s2p"), "a Touchstone file, which holds no pattern"),
}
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
    downtilt_deg: float = 0.0,
    front_deg: float = 0.0,
) -> Dictionary:
    """A dictionary from vendors' files, solvers' exports or tables of gain. Their 0° faces +y.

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
        downtilt_deg: By how much each pattern's front is pitched down.
        front_deg: The files' azimuth that is the front, in place of 0.
    """
    check_count(patterns)
    files = [files] if isinstance(files, str | Path) else files
    _check_total(len(files), "files")
    columns = [columns] if isinstance(columns, str) else columns
    reading = Reading(angle_unit, str(values).lower(), clockwise, tuple(map(str, columns)))
    found = [cuts for file in files for cuts in _read(Path(file).expanduser(), reading, frequency)]
    _check_total(len(found), "patterns")
    for cuts in found:
        _check_frequency(cuts, frequency)
    shapes = tuple(
        _shape(each, normalize) if isinstance(each, Cuts) else _whole(each, normalize, downtilt_deg)
        for each in found
    )
    made = Dictionary("files", shapes, (0.0,) * len(shapes))
    made = rotations("files", shapes[0], patterns) if len(shapes) == 1 else made
    return made.rotated(math.radians(90 - front_deg)).with_downtilt(math.radians(downtilt_deg))


def _read(path: Path, reading: Reading, frequency: float) -> Sequence[Cuts | Sphere]:
    suffix = path.suffix.lower()
    if suffix in _OTHERS:
        raise InputError(f"{path} is {_OTHERS[suffix]}. {_READ}")
    if not is_workbook(path):
        text = read_text(path)
        if is_planet(text) or suffix in (".msi", ".pln"):
            return [read_planet(path, text, reading)]
        if is_nsma(text) or suffix == ".adf":
            return [read_nsma(path, text, reading, frequency)]
        if is_farfield_source(text) or suffix == ".ffs":
            return [from_samples(read_farfield_source(path, text, frequency), str(path))]
        if suffix == ".ant":
            return [read_radio_mobile(path, text, reading)]
    table = read_table(path, has_angle, without_padding)
    if samples := read_samples(table, reading, frequency):
        return [from_samples(samples, str(path))]
    return read_gain_table(table, reading)


def _whole(sphere: Sphere, normalize: bool, downtilt_deg: float) -> SphereShape:
    vertical = sphere.vertical
    horizontal = 0 * vertical if sphere.horizontal is None else sphere.horizontal
    gain = np.abs(vertical) ** 2 + np.abs(horizontal) ** 2
    zenith, azimuth = np.unravel_index(gain.argmax(), gain.shape)
    upwards = abs(zenith - 90) > 45 and gain.max() > 2 * gain[90].max()
    if upwards and not downtilt_deg:
        pole, turn = ("zenith", 90) if zenith < 90 else ("nadir", -90)
        log.warning(
            f"The beam of {sphere.source} points at the {pole}, as solvers draw it. "
            f"dictionary.downtilt_deg={turn} turns it to the horizon, and {turn + 90} down."
        )
    elif upwards and sphere.horizontal is None:  # no antenna is polarised radially about its beam
        vertical, horizontal = (
            vertical * np.cos(AZIMUTHS),
            vertical * np.sin(AZIMUTHS) * np.sign(zenith - 90),
        )
    elif not downtilt_deg and abs(vertical[zenith, azimuth]) ** 2 < 0.25 * gain.max():
        log.warning(
            f"{sphere.source} is mostly polarised horizontally; only its vertical part counts."
        )
    scale = 1.0 if sphere.absolute and not normalize else mean_gain(lambda *_: gain) ** -0.5
    return SphereShape.of(scale * vertical, scale * horizontal)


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


def _check_frequency(cuts: Cuts | Sphere, frequency: float) -> None:
    low, high = cuts.band_hz or (frequency, frequency)
    if not low * (1 - _FREQUENCY_TOLERANCE) <= frequency <= high * (1 + _FREQUENCY_TOLERANCE):
        log.warning(
            "%s is for %g GHz, but radio.frequency is %g GHz. The pattern is used as it is.",
            cuts.source,
            (low + high) / 2e9,
            frequency / 1e9,
        )

"""A solver's samples of the far field, in any order, as a sphere or as cuts at whole degrees."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from pipeline.antennas.formats.cuts import Cuts, on_circle
from pipeline.io import InputError

log = logging.getLogger(__name__)

_WIDEST_GAP_DEG = 90


class Samples(NamedTuple):
    """Where `absolute`, a field's square is the gain over an isotropic antenna."""

    zenith_deg: Float[np.ndarray, " sample"]
    azimuth_deg: Float[np.ndarray, " sample"]
    vertical: Complex[np.ndarray, " sample"]  # or the whole field, if the file has no parts
    horizontal: Complex[np.ndarray, " sample"] | None
    absolute: bool
    frequency: float | None  # Hz


@dataclass(frozen=True)
class Sphere:
    source: str
    vertical: Complex[np.ndarray, "181 360"]
    horizontal: Complex[np.ndarray, "181 360"] | None
    absolute: bool
    band_hz: tuple[float, float] | None


def from_samples(samples: Samples, source: str) -> Sphere | Cuts:
    band = (samples.frequency,) * 2 if samples.frequency else None
    fields = np.array([samples.vertical, *[samples.horizontal] * (samples.horizontal is not None)])
    if (
        not np.isfinite([*fields, samples.zenith_deg, samples.azimuth_deg]).all()
        or not fields.any()
    ):
        raise InputError(f"{source} has blank or infinite cells, or no field. Export it again.")
    # Past a pole, a direction has the other azimuth, and both its unit vectors turn about.
    zenith = (samples.zenith_deg.round(3) + 180) % 360 - 180
    zenith = np.where(samples.zenith_deg == 180, 180, zenith)
    azimuth = (samples.azimuth_deg + 180 * (zenith < 0)).round(3) % 360
    fields = fields * np.where((zenith < 0) & fields.imag.any(), -1, 1)
    zenith, at_pole = np.abs(zenith), np.abs(zenith) % 180 == 0
    rows, columns = np.unique(zenith), np.unique(azimuth[~at_pole])
    if len(rows) == 1 and abs(rows[0] - 90) <= 30:
        return _as_cuts(azimuth, fields[0], samples.absolute, band, source)
    if len(rows) < 3 or len(columns) < 3:
        kind = "one cone" if len(rows) < 3 else "a lone theta cut, in one upright plane"
        raise InputError(
            f"{source} holds {kind}, which says nothing of the other directions. Export the whole "
            "sphere, or the cut over phi at theta = 90°."
        )
    grid = np.full((len(fields), len(rows), len(columns)), np.nan, complex)
    known = np.isin(azimuth, columns)
    grid[:, np.searchsorted(rows, zenith[known]), np.searchsorted(columns, azimuth[known])] = (
        fields[:, known]
    )
    if np.isnan(grid[0, rows % 180 != 0]).any():
        raise InputError(f"{source} is cut off, or its directions form no grid. Export it again.")
    for row in np.flatnonzero(rows % 180 == 0):  # a pole is one direction, so any of its cells does
        grid[:, row] = np.where(
            np.isnan(grid[:, row]), fields[:, [np.argmax(zenith == rows[row])]], grid[:, row]
        )
    missing = _unmeasured(rows, columns)
    if missing.any():
        log.warning(f"{source} covers only part of the sphere. Its lowest level is used elsewhere.")
    vertical, *horizontal = (
        np.where(missing, np.abs(g).min(), _resampled(g, rows, columns)) for g in grid
    )
    return Sphere(source, vertical, horizontal[0] if horizontal else None, samples.absolute, band)


def _as_cuts(
    azimuth: np.ndarray,
    field: np.ndarray,
    absolute: bool,
    band: tuple[float, float] | None,
    source: str,
) -> Cuts:
    azimuth, first = np.unique(azimuth, return_index=True)
    circle, peak = on_circle(azimuth, 20 * np.log10(np.abs(field[first]) + 1e-12), source)
    return Cuts(source, circle, None, peak if absolute else None, band)


def _unmeasured(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    zenith, azimuth, step = np.arange(181)[:, None], np.arange(360), np.diff(rows).max()
    gaps = np.diff(columns, append=columns[0] + 360)
    in_gap = gaps[np.searchsorted(columns, azimuth, "right") - 1] > _WIDEST_GAP_DEG
    return (
        (zenith < rows[0] - step) | (zenith > rows[-1] + step) | in_gap & ~np.isin(azimuth, columns)
    )


def _resampled(grid: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Size and phase apart, or the field would dip wherever its phase turns between samples."""

    def linear(values: np.ndarray) -> np.ndarray:
        around = np.array([np.interp(np.arange(360), columns, row, period=360) for row in values])
        return np.array([np.interp(np.arange(181), rows, column) for column in around.T]).T

    return linear(np.abs(grid)) * np.exp(1j * np.angle(linear(grid)))

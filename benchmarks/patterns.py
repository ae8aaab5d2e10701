"""The closed form against NEC2, and what the chosen layouts earn over simpler dictionaries."""

import json
from pathlib import Path

import numpy as np
from jaxtyping import Float

from benchmarks.tools import Row, interval
from pipeline.antennas.couplers import CouplerShape
from pipeline.antennas.dictionary import Dictionary, make_dictionary, rotations
from pipeline.antennas.layouts.ensemble import Ensemble, draw_ensemble
from pipeline.channel.rates import sum_rates
from pipeline.selection.selector import select_patterns

_REFERENCES = Path(__file__).parents[1] / "tests/pipeline/antennas/data"
_HELD_OUT_SEED = 1  # The search for layouts uses seed 0.


def measure(halls: int = 60) -> list[Row]:
    rows = [
        (
            f"gain against NEC2, top 10 dB, {what}",
            "NEC2, a full-wave solver",
            f"{_nec2_error_db(name):.2f} dB",
        )
        for what, name in [
            ("reference layouts", "coupler_gain_nec2.json"),
            ("the 14 default layouts", "coupler_field_nec2.json"),
        ]
    ]
    ensemble = draw_ensemble(np.random.default_rng(_HELD_OUT_SEED), halls)
    default = make_dictionary()
    ours = rates(default, ensemble)
    rows.append((f"rate of the default, {halls} held-out halls", "", f"{ours.mean():.1f} bit/s/Hz"))
    rivals = {kind: make_dictionary(kind) for kind in ("rotations", "omni", "tr38901")}
    beam, peak = default.strongest_beam()
    own = rotations("rotations", beam, len(default)).rotated(-peak)
    rivals["rotations of its own strongest beam"] = own
    for name, rival in rivals.items():
        gain = ours - rates(rival, ensemble)
        rows.append((f"gain over {name}", "", interval(gain, 2, " bit/s/Hz")))
    return rows


def rates(
    dictionary: Dictionary, ensemble: Ensemble, draws: int = 32
) -> Float[np.ndarray, " hall"]:
    """Ergodic sum rates, judged on other draws than those that chose the patterns."""
    rng = np.random.default_rng(0)
    result = []
    for snr, azimuth, zenith in zip(ensemble.snr, ensemble.azimuth, ensemble.zenith, strict=True):
        rays = np.sqrt(snr) * np.exp(2j * np.pi * rng.random((2 * draws, *snr.shape)))
        w = np.einsum("dakl,aklp->dapk", rays, dictionary.field(azimuth, zenith), optimize=True)
        patterns = select_patterns(w[:draws]).patterns
        result.append(sum_rates(w[draws:, np.arange(len(patterns)), patterns]).mean())
    return np.array(result)


def _nec2_error_db(name: str) -> float:
    reference = json.loads((_REFERENCES / name).read_text(encoding="utf-8"))
    azimuth, errors = np.radians(reference["azimuth_deg"]), []
    for case in reference["cases"]:
        shape, gain = CouplerShape(case["couplers_xy_wavelengths"]), np.array(case["gain_dbi"])
        ours = 20 * np.log10(np.abs(shape.field(azimuth, np.radians(case["zenith_deg"]))))
        errors.append(np.abs(ours - gain)[gain >= gain.max() - 10].max())
    return max(errors)

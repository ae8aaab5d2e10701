import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from pipeline.antennas.couplers import (
    SELF_IMPEDANCE,
    CouplerShape,
    mutual_impedance,
    wire_distances,
)
from pipeline.antennas.dictionary import make_dictionary

AZIMUTH = np.radians(np.arange(0, 360, 10))


def nec2_cases(name):
    return json.loads((Path(__file__).parent / "data" / name).read_text(encoding="utf-8"))["cases"]


@pytest.mark.parametrize(
    "case", nec2_cases("coupler_gain_nec2.json") + nec2_cases("coupler_field_nec2.json")
)
def test_field_agrees_with_nec2_over_the_top_ten_db(case):
    shape = CouplerShape(case["couplers_xy_wavelengths"])
    field = shape.field(AZIMUTH, np.radians(case["zenith_deg"]))
    gain = np.array(case["gain_dbi"])
    top = gain >= gain.max() - 10
    assert np.abs(20 * np.log10(np.abs(field)) - gain)[top].max() < 0.5
    if "phase_deg" in case:
        error = np.angle(field * np.exp(-1j * np.radians(case["phase_deg"])), deg=True)
        assert np.abs(error[top]).max() < 10


def test_nec2_reference_holds_the_default_layouts():
    simulated = [case["couplers_xy_wavelengths"] for case in nec2_cases("coupler_field_nec2.json")]
    np.testing.assert_array_equal(simulated[::2], [s.couplers for s in make_dictionary().shapes])


@pytest.mark.parametrize("distance", [0.05, 0.2, 0.5, 1.3])
def test_mutual_impedance_is_the_integral_of_near_field_times_current(distance):
    def induced(z):
        to_ends = np.hypot(distance, [z - 0.25, z + 0.25])
        return 29.979j * (np.exp(-2j * np.pi * to_ends) / to_ends).sum() * np.cos(2 * np.pi * z)

    expected = quad(induced, -0.25, 0.25, complex_func=True)[0]
    assert mutual_impedance(np.array(distance)) == pytest.approx(expected, rel=1e-4)


def test_self_impedance_is_the_limit_of_the_mutual_one():
    assert mutual_impedance(np.array(1e-7)) == pytest.approx(SELF_IMPEDANCE, abs=1e-3)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.floats(-1, 1), st.floats(-1, 1)), min_size=1, max_size=4))
def test_any_layout_radiates_the_power_that_the_feed_takes(couplers):
    assume(np.sort(wire_distances(np.array(couplers)))[:, 1].min() > 0.05)
    cosines, weights = np.polynomial.legendre.leggauss(32)
    azimuth = np.radians(np.arange(0, 360, 5))[:, None]
    gain = np.abs(CouplerShape(tuple(couplers)).field(azimuth, np.arccos(cosines))) ** 2
    assert gain.mean(axis=0) @ weights / 2 == pytest.approx(1, rel=1e-6)


def test_nothing_radiates_along_the_wires():
    assert np.abs(make_dictionary().field(0.3, [0, np.pi])).max() < 1e-6

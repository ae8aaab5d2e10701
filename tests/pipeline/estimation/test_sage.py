import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.antennas.dictionary import make_dictionary
from pipeline.estimation.bounds import cramer_rao, one_path_errors
from pipeline.estimation.path_fit import sage
from pipeline.estimation.pilots import least_squares, receive

COUPLERS = make_dictionary()
TONES = 32


def heard(gain, azimuth, zenith, delay):
    """One path as [pattern, tone], written out from the model."""
    tones = np.arange(TONES) - 15.5
    field = COUPLERS.field(np.radians(azimuth), np.radians(zenith))
    return gain * np.outer(field, np.exp(-2j * np.pi * tones * delay / TONES))


@given(st.floats(0, 360), st.floats(100, 155), st.floats(0, 31), st.floats(0, 6.3))
def test_one_clean_path_is_found_between_the_grid_points(azimuth, zenith, delay, phase):
    gain = 100 * np.exp(1j * phase)
    found = sage(heard(gain, azimuth, zenith, delay)[None, :, None], COUPLERS, paths=3)
    assert np.count_nonzero(found.gain) == 1
    assert abs((found.degrees[0, 0, 0, 0] - azimuth + 180) % 360 - 180) < 0.05
    assert found.degrees[0, 0, 0, 1] == pytest.approx(zenith, abs=0.1)
    assert found.delay[0, 0, 0] == pytest.approx(delay, abs=1e-3)
    assert found.gain[0, 0, 0] == pytest.approx(gain, rel=0.01)


def test_sweeps_part_two_paths_that_overlap_in_delay():
    pilots = (heard(100, 60, 110, 5.0) + heard(70j, 140, 120, 5.6))[None, :, None]
    first, refined = (sage(pilots, COUPLERS, 2, sweeps) for sweeps in (0, 20))
    assert refined.residual.sum() < 1e-3 * first.residual.sum()
    order = refined.delay[0, 0].argsort()
    np.testing.assert_allclose(refined.degrees[0, 0, order], [[60, 110], [140, 120]], atol=0.5)


def test_simultaneous_users_are_told_apart():
    users = np.stack([heard(30, 40 + 50 * k, 115, 3.3) for k in range(3)], axis=1)[None]
    codes = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3)
    pilots = receive(users, np.random.default_rng(0))
    assert np.var(pilots - codes @ users) == pytest.approx(1, rel=0.1)
    assert np.var(least_squares(pilots) - users) == pytest.approx(1 / 3, rel=0.1)
    found = sage(pilots, COUPLERS, paths=2)
    np.testing.assert_allclose(found.degrees[0, :, 0, 0], [40, 90, 140], atol=0.2)


def test_noise_alone_gives_next_to_no_paths():
    pilots = receive(np.zeros((40, 14, 10, TONES)), np.random.default_rng(0))
    assert np.count_nonzero(sage(pilots, COUPLERS, 4).gain) <= 4


def test_the_statistics_keep_the_power_of_paths_that_were_not_fitted():
    rng = np.random.default_rng(1)
    h = sum(heard(50, rng.uniform(0, 360), 110, delay) for delay in range(0, 30, 5))
    rays = sage(h[None, :, None], COUPLERS, paths=2).rays()
    np.testing.assert_allclose((rays.amplitude**2).sum(0), np.mean(abs(h) ** 2, 1), rtol=0.02)


def test_the_bound_is_the_inverse_of_the_full_fisher_matrix():
    def mean(p):
        return heard((2 - 1j) * (1 + p[3] + 1j * p[4]), *np.degrees(p[:2]), p[2]).ravel()

    at = np.array([1.0, 2.0, 7.3, 0, 0])
    d = np.array([(mean(at + step) - mean(at - step)) / 2e-6 for step in 1e-6 * np.eye(5)])
    full = np.linalg.inv(2 / 0.3 * (d.conj() @ d.T).real).diagonal()
    bound = cramer_rao(COUPLERS, np.array([2 - 1j]), at[None, :2], TONES, 0.3)[0]
    np.testing.assert_allclose(bound, [*full[:3], full[3:].sum()], rtol=1e-4)


@pytest.mark.parametrize(("snr_db", "tones"), [(-5, 32), (20, 9)])
def test_sage_reaches_the_bound(snr_db, tones):
    errors = one_path_errors(COUPLERS, snr_db, 4, tones, 400e6, np.random.default_rng(0))
    for name in "azimuth_deg", "zenith_deg", "delay_ns", "gain":
        assert errors["sage"][name] == pytest.approx(errors["bound"][name], rel=0.2)
    assert errors["sage"]["nmse_db"] == pytest.approx(errors["bound"]["nmse_db"], abs=0.5)
    assert errors["least_squares"]["nmse_db"] == pytest.approx(-snr_db - 6.02, abs=0.1)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.antennas.dictionary import make_dictionary
from pipeline.channel.clusters import CLUSTER, unit_vectors
from pipeline.channel.draws import core_channel, draw_planes, split_rays

WAVELENGTH, BEAM, OMNI = 0.0107, make_dictionary("directive"), make_dictionary("omni")


def cluster(antennas=1, azimuth=np.pi / 2, **values):
    clusters = np.zeros((antennas, 1, 1), CLUSTER)
    defaults = {"power": 2, "rail_distance": 3, "path_count": 3, "peak_share": 1 / 3}
    for name, value in (defaults | values).items():
        clusters[name] = value
    clusters["direction"] = unit_vectors(azimuth, np.pi / 2)
    return clusters


def draw(clusters, dictionary=OMNI, draws=8000, seed=0):
    rays = split_rays(clusters, dictionary, WAVELENGTH)
    real, imaginary = draw_planes(rays, draws, np.random.default_rng(seed))[:, :, 0, 0]
    return real + 1j * imaginary


def test_one_ray_keeps_its_power_and_takes_every_phase():
    h = draw(cluster(path_count=1, peak_share=1))[0]
    np.testing.assert_allclose(np.abs(h) ** 2, 2 * 1.641, rtol=0.005)
    assert max(abs(h.mean()), abs((h * h).mean())) < 0.15


def test_the_length_spread_decides_how_a_cluster_fades():
    def fading(spread):
        power = np.abs(draw(cluster(length_spread=spread))[0]) ** 2
        return power.var() / power.mean() ** 2

    assert fading(0) < 1e-4 < fading(WAVELENGTH / 10) < 0.3
    assert fading(0.4) == pytest.approx(2 / 3, abs=0.05)  # three equal rays of random phase


def test_the_angular_spread_moves_power_off_a_beam_s_peak():
    narrow, wide = (
        np.mean(np.abs(draw(cluster(length_spread=0.4, azimuth_spread=spread), BEAM)) ** 2)
        for spread in (0, np.radians(50))
    )
    gains = np.abs(BEAM.field(np.radians([90, 40, 140]), np.pi / 2)[:, 0]) ** 2
    assert (narrow, wide) == pytest.approx((2 * gains[0], 2 * gains.mean()), rel=0.05)


@given(
    st.sampled_from([0, 0.001, 0.003, 0.4]),
    st.floats(0.34, 1),
    st.integers(2, 9),
    st.integers(0, 99),
)
def test_the_mean_power_is_the_cluster_s(spread, share, count, seed):
    h = draw(cluster(length_spread=spread, peak_share=share, path_count=count), seed=seed)
    assert np.mean(np.abs(h) ** 2) == pytest.approx(2 * 1.641, rel=0.05)


def test_antennas_fade_independently():
    h = draw(cluster(antennas=6, length_spread=0.4))
    assert np.abs(np.corrcoef(h) - np.eye(6)).max() < 0.06


def test_the_core_channel_has_the_phase_of_its_length():
    h = core_channel(cluster(user_distance=2.5), OMNI, np.array([0]), WAVELENGTH)[0, 0]
    expected = 2**0.5 * OMNI.field(np.pi / 2, np.pi / 2)[0] * np.exp(-2j * np.pi * 5.5 / WAVELENGTH)
    assert h == pytest.approx(expected, rel=1e-5)

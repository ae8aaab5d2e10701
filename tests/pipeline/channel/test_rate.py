import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.channel.rates import mean_rate_planes, mmse_rates, sum_rates
from pipeline.selection.selector import to_planes


def gaussian(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (5, 3), (2, 6)])
def test_sum_rates_are_the_determinant_over_antennas(antennas, users):
    h = 10 * gaussian(0, 4, antennas, users)
    expected = np.log2(np.linalg.det(np.eye(antennas) + h @ h.conj().mT).real)
    assert sum_rates(h) == pytest.approx(expected)


@pytest.mark.parametrize(("antennas", "users"), [(1, 1), (5, 3), (2, 6)])
def test_mmse_rates_follow_from_each_users_sinr(antennas, users):
    h = 10 * gaussian(1, 4, antennas, users)
    for user in range(users):
        own, others = h[..., [user]], np.delete(h, user, axis=2)
        interference = np.eye(antennas) + others @ others.conj().mT
        sinr = (own.conj().mT @ np.linalg.solve(interference, own)).real.ravel()
        assert mmse_rates(h)[:, user] == pytest.approx(np.log2(1 + sinr))


def test_a_user_without_a_path_has_no_rate():
    h = 300 * gaussian(2, 3, 4, 3) * [1, 0, 1]
    assert mmse_rates(h)[:, 1].tolist() == [0, 0, 0]
    assert sum_rates(h) == pytest.approx(sum_rates(h[..., ::2]))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    draws=st.sampled_from([1, 31, 64, 100]),
    antennas=st.integers(1, 20),
    users=st.integers(1, 12),
    rank=st.integers(1, 12),
    level_db=st.floats(-10, 50) | st.just(50),
)
def test_the_compiled_mean_keeps_a_millibit(seed, draws, antennas, users, rank, level_db):
    h = gaussian(seed, draws, antennas, rank) @ gaussian(seed + 1, rank, users)
    h *= 10 ** (level_db / 20) / np.sqrt(rank)
    assert mean_rate_planes(to_planes(h)) == pytest.approx(sum_rates(h).mean(), abs=1e-3)

from dataclasses import replace

import numpy as np
import pytest

from emmap import InputError, read_plan
from pipeline.channel.clusters import angles
from pipeline.channel.rates import sum_rates
from pipeline.planning.exports.channels import draw_channels, draw_plan_channels

USERS = [[1.5, 2.5], [5, 3], [8.5, 4]]


def test_a_plans_draws_give_its_rate_on_the_map(tiny):
    plan, emmap = read_plan(tiny.out / "plan.json"), tiny.job.system.emmap
    h = draw_plan_channels(emmap, plan, draws=2000)
    assert h.sizes == {"draw": 2000, "antenna": 4, "user": 3} and h.dtype == np.complex64
    assert h.position.values.tolist() == plan.positions_m
    assert h.y.values.tolist() == [y for _, y, _ in plan.users_xyz]
    rate = sum_rates(h.snr**0.5 * h.values).mean()
    assert rate == pytest.approx(plan.rate_bps_hz["map"], rel=0.01)
    assert h.equals(draw_plan_channels(emmap, plan, draws=2000))
    assert not h.equals(draw_plan_channels(emmap, plan, draws=2000, seed=1))

    other = replace(emmap, attrs=emmap.attrs | {"frequency": 3.5e9})
    with pytest.raises(InputError, match="its own map"):
        draw_plan_channels(other, plan)


def test_each_links_power_is_its_clusters_under_its_pattern(tiny):
    emmap, dictionary, patterns = tiny.job.system.emmap, tiny.job.dictionary, [9, 2]
    h = draw_channels(emmap, dictionary, [4.0, 1.3], patterns, USERS, draws=5000)
    clusters = emmap.clusters([4.0, 1.3], USERS)
    gains = abs(dictionary.field(*angles(clusters["direction"]))[[0, 1], :, :, patterns]) ** 2
    expected = (clusters["power"] * gains).sum(axis=-1)
    assert (abs(h) ** 2).mean("draw").values == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    ("patterns", "draws", "message"),
    [
        ([0], 1, "each of the 2 antennas"),
        ([0, 14], 1, "from 0 to 13"),
        ([0, -1], 1, "from 0 to 13"),
        ([0, 0.5], 1, "whole number"),
        ([0, 0], 0, "draws is 0"),
        ([0, 0], 10**9, "from 1 to 16,666,666"),
    ],
)
def test_bad_requests_are_refused(tiny, patterns, draws, message):
    system = tiny.job.system
    with pytest.raises(InputError, match=message):
        draw_channels(system.emmap, system.dictionary, [1, 2], patterns, USERS, draws=draws)

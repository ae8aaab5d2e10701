from dataclasses import replace

import numpy as np
import pytest

from emmap import InputError, make_plan, read_plan
from pipeline.commands.running.config import compose
from pipeline.planning.exports.sionna_scene import to_sionna

SHIFTS = 400


@pytest.fixture
def plan(tiny):
    return read_plan(tiny.out / "plan.json")


def test_sionnas_own_channel_gives_the_traced_rate_and_mbps(tiny, sionna_channels):
    settings = compose([*tiny.overrides, "radio.tx_power_dbm=0", "place.baselines=[]"])
    plan = make_plan(tiny.job.site, replace(tiny.job.system, settings=settings))
    h = sionna_channels(plan, tiny.out / "scene/scene.xml")
    gram = np.eye(h.shape[2]) + plan.snr * h.conj().mT @ h
    rate = np.linalg.slogdet(gram)[1].mean() / np.log(2)
    assert rate == pytest.approx(plan.rate_bps_hz["traced"], rel=0.03)

    for k, mbps in enumerate(plan.user_mbps):  # a textbook MMSE receiver
        own, others = h[..., [k]], np.delete(h, k, axis=2)
        noise = np.eye(h.shape[1]) / plan.snr + others @ others.conj().mT
        sinr = (own.conj().mT @ np.linalg.solve(noise, own)).real
        bits = np.log2(1 + np.minimum(sinr, 10**2.2)) * (sinr >= 0.1)
        assert mbps == pytest.approx(0.4 * 400 * bits.mean(), rel=0.05)
    assert min(plan.user_mbps) < 0.95 * plan.service_detail["peak_mbps"]

    # A rate forgives much; each link's mean power shows that each antenna has its own pattern.
    ends = np.array(plan.antennas_xyz), np.array(plan.users_xyz)
    world = tiny.job.site.as_mapped(tiny.job.system.emmap.attrs, plan.judged["rays"]).world
    ours = world.channels(*ends, tiny.job.dictionary, SHIFTS, 0)[
        :, range(len(ends[0])), plan.patterns
    ]
    assert np.mean(abs(h) ** 2, axis=0) == pytest.approx(np.mean(abs(ours) ** 2, axis=0), rel=0.2)


def test_registered_patterns_have_our_gain_and_phase(tiny, plan):
    exported = to_sionna(plan, tiny.out / "scene/scene.xml")
    import mitsuba as mi
    import sionna.rt as rt

    rng = np.random.default_rng(0)
    zenith = np.r_[0, np.pi, 1, 1, 1, rng.uniform(0, np.pi, 200)]
    azimuth = np.r_[0, 0, -np.pi, np.pi, -0.004, rng.uniform(-np.pi, np.pi, 200)]
    fields = tiny.job.dictionary.field(azimuth, zenith)
    for name, pattern in zip(exported.patterns, plan.patterns, strict=True):
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern=name, polarization="V")
        vertical, _ = array.antenna_pattern[0](mi.Float(zenith), mi.Float(azimuth))
        field = vertical.real.numpy() + 1j * vertical.imag.numpy()
        assert field == pytest.approx(fields[:, pattern], abs=0.005)


def test_what_cannot_be_exported_is_refused(tiny, plan):
    scene_xml = tiny.out / "scene/scene.xml"
    with pytest.raises(InputError, match="is no file"):
        to_sionna(plan, tiny.out)
    with pytest.raises(InputError, match="no building"):
        to_sionna(replace(plan, config=plan.config | {"scene": {"name": "stochastic"}}), scene_xml)
    for step in 1, 99:
        with pytest.raises(InputError, match="was edited"):
            to_sionna(replace(plan, patterns=[u + step for u in plan.patterns]), scene_xml)

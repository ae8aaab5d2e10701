import csv
import json

import numpy as np
import pytest
import sionna.rt as rt
from scipy.special import sici

from emmap import InputError, read_plan


def dipole_field(couplers_m, wavelength, azimuth, zenith):
    """The textbook's induced-EMF method for half-wave dipoles side by side, from scratch."""
    places, k, length = np.vstack([[0, 0], couplers_m]), 2 * np.pi / wavelength, wavelength / 2
    d = np.linalg.norm(places[:, None] - places, axis=-1) + np.eye(len(places))
    slant = np.hypot(d, length)
    (s0, c0), (s1, c1), (s2, c2) = (sici(k * u) for u in (d, slant + length, slant - length))
    z = 30 * (2 * c0 - c1 - c2) - 30j * (2 * s0 - s1 - s2)
    np.fill_diagonal(z, 73.13 + 42.54j)
    currents = np.linalg.solve(z, np.eye(len(places))[0])
    along = np.sin(zenith)[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)]) @ places.T
    element = np.cos(np.pi / 2 * np.cos(zenith)) / np.sin(zenith)
    radiated = (currents.conj() @ z.real @ currents).real
    return element * (np.exp(1j * k * along) @ currents) * np.sqrt(120 / radiated)


def test_plain_sionna_and_the_textbook_reproduce_the_traced_rate(tiny):
    plan = json.loads((tiny.out / "plan.json").read_text())
    radio, trace = plan["config"]["radio"], plan["config"]["trace"]
    scene = rt.load_scene(str(tiny.out / "scene/scene.xml"))
    scene.frequency, wavelength = radio["frequency"], 299_792_458 / radio["frequency"]
    array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = array
    for n, xyz in enumerate(plan["antennas_xyz"]):
        scene.add(rt.Transmitter(f"antenna{n}", xyz))
    draws, users = 60, np.array(plan["users_xyz"])
    shifts = np.random.default_rng(5).uniform(-0.05, 0.05, (draws, len(users), 3)) * [1, 1, 0]
    for i, xyz in enumerate((users + shifts).reshape(-1, 3)):
        scene.add(rt.Receiver(f"user{i}", xyz.tolist()))
    paths = rt.PathSolver()(
        scene, max_depth=trace["max_depth"], refraction=trace["refraction"], samples_per_src=5000
    )

    a = (paths.a[0].numpy() + 1j * paths.a[1].numpy())[:, 0, :, 0]
    terms = a * np.exp(-2j * np.pi * radio["frequency"] * paths.tau.numpy().astype(float))
    for n, couplers in enumerate(plan["couplers_xy_mm"]):
        real = a[:, n] != 0
        angles = (angle.numpy()[:, n][real] for angle in (paths.phi_t, paths.theta_t))
        terms[:, n][real] *= dipole_field(np.array(couplers) / 1000, wavelength, *angles)
    h = terms.sum(axis=-1).reshape(draws, len(users), -1)
    snr = 10 ** ((radio["tx_power_dbm"] - plan["noise_dbm"]) / 10)
    matrices = np.eye(len(users)) + snr * h @ h.conj().mT
    rate = np.linalg.slogdet(matrices).logabsdet.mean() / np.log(2)
    assert plan["rate_bps_hz"]["traced"] == pytest.approx(rate, rel=0.015)
    mmse = -np.log2(np.linalg.inv(matrices).diagonal(axis1=1, axis2=2).real).mean(axis=0)
    assert plan["user_rates_bps_hz"] == pytest.approx(mmse, abs=0.5)


def test_the_plan_is_feasible_and_beats_the_fixed_array(tiny):
    plan = read_plan(tiny.out / "plan.json")
    positions = np.array(plan.positions_m)
    assert (
        positions[0] >= 0 and positions[-1] <= 5.8 + 1e-9 and np.diff(positions).min() > 0.1 - 1e-9
    )
    np.testing.assert_allclose(np.array(plan.antennas_xyz)[:, 0], 0.6 + positions)
    assert plan.rate_bps_hz["traced"] == plan.baselines[plan.method] > plan.baselines["fixed_array"]
    assert plan.rate_bps_hz["predicted"] == pytest.approx(plan.rate_bps_hz["traced"], rel=0.05)
    fixed = plan.baseline_positions_m["fixed_array"]
    assert (np.mean(fixed), *np.diff(fixed)) == pytest.approx((2.9, *[0.005353] * 3), rel=1e-3)
    assert plan.config["scene"]["rail"]["end"] == [6.4, 1.1, 2.5]


def test_the_csv_has_one_row_for_each_antenna(tiny):
    plan = read_plan(tiny.out / "plan.json")
    rows = list(csv.DictReader((tiny.out / "plan.csv").read_text().splitlines()))
    assert [float(row["position_m"]) for row in rows] == pytest.approx(plan.positions_m, abs=1e-4)
    assert float(rows[2]["coupler2_y_mm"]) == pytest.approx(plan.couplers_xy_mm[2][1][1], abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "damaged"), ("[1]", "damaged"), ('{"format_version": 99}', "Upgrade")],
)
def test_a_wrong_plan_file_gets_a_message(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "plan.json")

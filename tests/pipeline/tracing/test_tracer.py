import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sionna.rt as rt

from pipeline.io.workers import Workers
from pipeline.settings.stages import DaskSettings, TraceSettings
from pipeline.tracing import solver
from pipeline.worlds.convergence import find_rays
from pipeline.worlds.traced import TracedWorld
from scenes import load_building

ROOM = load_building(Path(__file__).parents[2] / "data/room.yaml")
ANTENNAS = np.array([[1.3, 1.1, 2.5], [5.2, 1.1, 2.5]])
USERS = np.array([[2.1, 2.3, 1.5], [4.2, 5.3, 1.5], [8.4, 4.4, 1.5], [5.3, 5.2, 1.5]])
SCREEN = {"material": "metal", "box": {"x": [2, 2.5], "y": [-9, 9], "z": [-9, 2]}}


def room(building=ROOM, **keys):
    return TracedWorld(building, 28e9, TraceSettings(**{"max_depth": 3, "rays": 100_000} | keys))


def plain_sionna(building, folder, **keys):
    """Amplitudes and lengths [user, path] from the first antenna."""
    scene = rt.load_scene(str(building.export(folder)))
    scene.frequency = 28e9
    array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.tx_array = scene.rx_array = array
    scene.add(rt.Transmitter("tx", ANTENNAS[0].tolist()))
    for k, user in enumerate(USERS):
        scene.add(rt.Receiver(f"rx{k}", user.tolist()))
    paths = rt.PathSolver()(scene, samples_per_src=200_000, **keys)
    amplitude = (paths.a[0].numpy() + 1j * paths.a[1].numpy())[:, 0, 0, 0]
    return amplitude, paths.tau.numpy()[:, 0].astype(float) * 299_792_458


def gain_db(site, antenna, user):
    paths = site.world.paths(np.array([antenna], float), np.array([user], float))
    return 10 * np.log10(paths.gain(1)[0] + 1e-30)


def test_every_strong_path_of_plain_sionna_is_found_with_its_amplitude(tmp_path):
    amplitudes, lengths = plain_sionna(ROOM, tmp_path, max_depth=3)
    ours = room().paths(ANTENNAS[:1], USERS)
    for k, (amplitude, length) in enumerate(zip(amplitudes, lengths, strict=True)):
        link, power = ours[ours.link == k], np.abs(amplitude) ** 2
        assert link.power.sum() == pytest.approx(power.sum(), rel=0.005)
        for j in np.flatnonzero(power > 1e-3 * power.sum()):
            same = np.abs(link.length - length[j]) < 1e-3
            assert np.abs(link.amplitude[same] / amplitude[j] - 1).min() < 0.02


@pytest.mark.parametrize("kind", ["diffraction", "diffuse"])
def test_diffraction_and_scattering_add_the_power_that_plain_sionna_adds(tmp_path, kind):
    building = ROOM.with_scattering(0.5) if kind == "diffuse" else ROOM
    flag = "diffuse_reflection" if kind == "diffuse" else kind
    amplitudes, _ = plain_sionna(
        building, tmp_path, max_depth=1, edge_diffraction=True, **{flag: True}
    )
    without = room(building, max_depth=1).paths(ANTENNAS[:1], USERS).gain(4)
    added = room(building, max_depth=1, **{kind: True}).paths(ANTENNAS[:1], USERS).gain(4) - without
    assert added == pytest.approx(
        np.sum(np.abs(amplitudes) ** 2, axis=1) - without, rel=0.1, abs=1e-11
    )
    assert (added > 0).sum() >= 3


def test_reflection_alone_reaches_behind_a_screen(make_site):
    ceiling = {"material": "metal", "slab": {"x": [-9, 9], "y": [-9, 9], "z": 4}}
    gains = [
        gain_db(
            make_site({"a": SCREEN, "b": ceiling}, trace={"reflection": on, "max_depth": 1})[0],
            [0, 0, 1],
            [4.5, 0.3, 1],
        )
        for on in (True, False)
    ]
    mirrored = np.linalg.norm([4.5, 0.3, 6])
    assert gains == pytest.approx(
        [20 * np.log10(0.010707 / (4 * np.pi * mirrored)), -300], abs=0.05
    )


def test_transmission_follows_the_slab_formula(make_site):
    wall = {"w": {"material": "pane", "wall": {"start": [2, -9], "end": [2, 9], "z": [-9, 9]}}}
    materials = {"pane": {"itu": "glass", "thickness": 0.008}}
    through, blocked = (
        gain_db(
            make_site(wall, materials=materials, trace={"refraction": on})[0], [0, 1, 1], [4, 1, 1]
        )
        for on in (True, False)
    )
    # ITU-R P.2040 for glass, head-on.
    index = np.sqrt(6.31 - 1j * 17.98 * 0.0036 * 28**1.3394 / 28)
    r, phase = (1 - index) / (1 + index), np.exp(-2j * np.pi * index * 0.008 / 0.010707)
    slab = abs((1 - r**2) * phase / (1 - r**2 * phase**2))
    assert through == pytest.approx(20 * np.log10(slab * 0.010707 / (16 * np.pi)), abs=0.1)
    assert blocked == -300


def test_diffraction_halves_the_field_at_a_shadow_s_edge(make_site):
    # The direct line passes 0.1 mm under the screen's far top edge.
    on, off = (make_site({"a": SCREEN}, trace={"diffraction": d})[0] for d in (True, False))
    ends = [-0.5, 0, 4], [5.5, 0, -0.0002]
    free_space = 20 * np.log10(0.010707 / (4 * np.pi * np.hypot(6, 4)))
    assert gain_db(on, *ends) == pytest.approx(free_space - 6.02, abs=0.5)
    assert gain_db(off, *ends) == -300


def test_a_link_does_not_depend_on_its_batch(monkeypatch):
    def of_link(paths, link):
        mine = paths[paths.link == link]
        order = np.lexsort((mine.direction[:, 1], mine.length))
        return np.column_stack([mine.length, mine.amplitude, mine.direction])[order]

    world = room(rays=8000)
    crowd = np.vstack(
        [np.random.default_rng(0).uniform([0.2, 0.2, 1.5], [9.8, 5.8, 1.5], (700, 3)), USERS[2]]
    )
    alone = of_link(world.paths(ANTENNAS[1:], USERS[2:3]), 0)
    monkeypatch.setattr(solver, "_PATHS_AT_ONCE", 20_000)
    assert len(alone) > 10
    np.testing.assert_array_equal(of_link(world.paths(ANTENNAS, crowd), 2 * 701 - 1), alone)


def test_turning_the_whole_scene_changes_no_gain():
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    parts = tuple(replace(part, vertices=part.vertices @ turn.T) for part in ROOM.parts)
    turned = room(replace(ROOM, parts=parts)).paths(ANTENNAS @ turn.T, USERS @ turn.T)
    assert turned.gain(8) == pytest.approx(room().paths(ANTENNAS, USERS).gain(8), rel=0.005)


def test_a_stricter_tolerance_takes_more_rays_and_meets_it(monkeypatch):
    office = load_building("office")
    antenna = office.rail.xyz([5.0])
    users = office.area.xyz(np.random.default_rng(1).uniform([1, 1], [23, 8], (100, 2)))
    here = Workers(DaskSettings(workers=0))
    loose, strict = (
        find_rays(room(office, rays=None, max_depth=4, tolerance_db=db), antenna, users, here)
        for db in (9.0, 0.3)
    )
    assert loose.rays < strict.rays and strict.converged
    found, truth = (
        10 * np.log10(room(office, max_depth=4).paths(antenna, users, rays).gain(100) + 1e-15)
        for rays in (strict.rays, 500_000)
    )
    assert np.percentile(np.abs(found - truth), 90) < 0.3

    monkeypatch.setattr("pipeline.worlds.convergence._FINE_DB", 0.001)  # so 0.3 dB is a rough map
    monkeypatch.setattr("pipeline.worlds.convergence._FEWEST_FOR_RATES", 4000)
    rough = find_rays(room(office, rays=None, max_depth=4, tolerance_db=0.3), antenna, users, here)
    assert (rough.rays, rough.converged) == (4000, False)


@pytest.mark.parametrize(
    "library", ["/nowhere/libLLVM.so", *Path("/usr/lib").glob("*/libLLVM-1[456].so.1")]
)
def test_an_unusable_llvm_gets_a_message_and_no_abort(library):
    done = subprocess.run(
        [sys.executable, "-m", "pipeline.tracing.llvm"],
        env=os.environ | {"DRJIT_LIBLLVM_PATH": str(library)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "apt-get install libllvm19" in done.stderr
    assert "Traceback" not in done.stderr

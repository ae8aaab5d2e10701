import json

import numpy as np
import pytest

from emmap import InputError, Workers, build_map, load_site
from pipeline.commands.running.config import compose
from pipeline.settings.online import DriftSettings
from pipeline.settings.stages import DaskSettings
from pipeline.siblings.store import MapStore
from pipeline.worlds.drift import drifted
from scenes import SceneError

HERE = Workers(DaskSettings(workers=0))
COARSE = ("scene.rail.step=2.5", "scene.area.step=0.7", "trace.rays=4000")


def gain(path):
    return np.nansum(MapStore(path).read("power"), axis=-1)


def test_an_update_matches_a_full_rebuild(tiny, tmp_path, emmap_cli):
    keys = [*tiny.overrides, *COARSE, "drift.change=cabinet_moves"]
    code, text = emmap_cli("build_map", *keys, f"out={tmp_path}")
    assert code == 0, text
    settings = compose(keys)
    full = build_map(
        drifted(load_site(settings), settings.drift), tmp_path / "full", settings, HERE
    )

    old, updated, rebuilt = (gain(tmp_path / n) for n in ("map.zarr", "map_drifted.zarr", "full"))
    np.testing.assert_array_equal(updated > 0, rebuilt > 0)
    assert ((old == 0) & (rebuilt > 0)).any()  # where the cabinet stood
    stale, error = (abs(10 * np.log10((g + 1e-15) / (rebuilt + 1e-15))) for g in (old, updated))
    assert error.max() < 0.05 < 0.5 < np.percentile(stale, 90)
    figures = json.loads((tmp_path / "metrics.json").read_text())["update_map"]
    assert figures["links"] == 3 * full.free.sum()
    assert "update_map: up to date" in emmap_cli("build_map", *keys, f"out={tmp_path}")[1]


def test_drawn_clusters_move_away_and_are_all_updated(tmp_path):
    settings = compose(["scene=stochastic", "size=smoke", "drift=far_clusters"])
    site = load_site(settings)
    old = build_map(site, tmp_path / "old", settings, HERE)
    new = build_map(drifted(site, settings.drift), tmp_path / "new", settings, HERE)
    near, far = (m.table["user_distance"][m.table["power"] > 0] for m in (old, new))
    assert far.mean() - near.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("scene", "drift"),
    [("subway", "train_departs"), ("factory", "machine_moves"), ("office", "doors_close")],
)
def test_each_named_drift_changes_its_building(scene, drift):
    settings = compose([f"scene={scene}", f"drift={drift}"])
    site = load_site(settings)
    assert drifted(site, settings.drift).world.key != site.world.key
    assert drifted(site, DriftSettings()).world.key == site.world.key


@pytest.mark.parametrize(
    ("scene", "drift", "fix"),
    [
        ("subway", "far_clusters", "it has: train_departs"),
        ("subway", "doors_close", "it has: train_departs"),
        ("stochastic", "doors_close", "drift=far_clusters"),
    ],
)
def test_a_drift_of_another_scene_is_refused(scene, drift, fix):
    settings = compose([f"scene={scene}", f"drift={drift}"])
    with pytest.raises((InputError, SceneError), match=fix):
        drifted(load_site(settings), settings.drift)

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from emmap import InputError, Settings, Workers, load_site
from pipeline.antennas.dictionary import make_dictionary
from pipeline.maps.accuracy import gain_errors_db


def test_between_and_past_grid_points_two_rays_stay_two_exact_rays(make_site, build, metal_floor):
    rail = {"start": [0, 0, 3], "end": [1.8, -2.4, 3], "step": 0.7}  # no step divides its span
    emmap = build(*make_site(metal_floor, rail=rail, area={"step": 0.45}))
    rng = np.random.default_rng(0)
    rail_m = np.r_[0, 3, rng.uniform(0, 3, 10)]
    xy = np.vstack([[5, 3], [1, 1], rng.uniform([1, 1], [5, 3], (40, 2))])
    ground = np.linalg.norm(xy - rail_m[:, None, None] * [0.6, -0.8], axis=-1)
    exact = sum((emmap.wavelength / (4 * np.pi)) ** 2 / (ground**2 + dz**2) for dz in (1.5, 4.5))
    np.testing.assert_allclose(emmap.path_gain(rail_m, xy), exact, rtol=0.005)
    assert ((emmap.clusters(rail_m, xy)["power"] > 0).sum(axis=-1) == 2).all()


def test_nothing_leaks_through_a_wall(make_site, build, metal_floor):
    wall = {
        "w": {"material": "metal", "wall": {"start": [3.5, -50], "end": [3.5, 50], "z": [0, 50]}}
    }
    emmap = build(*make_site(metal_floor | wall))
    lit, grid, dark = emmap.path_gain([1], [[3.45, 2], [3, 2], [3.55, 2]])[0]
    assert dark == 0
    assert lit == pytest.approx(grid, rel=0.2)


def test_grid_points_return_what_is_stored(tiny):
    stored = xr.open_zarr(tiny.out / "map.zarr").power.sum("cluster", min_count=1)
    emmap = tiny.job.system.emmap
    found = emmap.path_gain(stored.rail, emmap.area.grid.reshape(-1, 2))
    np.testing.assert_allclose(found, stored.values.reshape(found.shape), rtol=1e-5)


def test_off_the_grid_the_map_agrees_with_a_fresh_trace(tiny):
    with Workers(Settings(dask={"workers": 0}).dask) as workers:
        errors = np.abs(gain_errors_db(tiny.job.site, tiny.job.system.emmap, workers, 4, 100))
    assert 0 < np.median(errors) < 0.5
    assert np.percentile(errors, 90) < 3


@given(st.floats(0, 5.8), st.floats(0.43, 9.63), st.floats(0.43, 5.63))
def test_the_gain_is_nan_exactly_inside_obstacles(tiny, rail_m, x, y):
    gain = tiny.job.system.emmap.path_gain([rail_m], [[x, y], [3.3, 3.4]])[0]
    assert np.isnan(gain[1])
    assert np.isnan(gain[0]) == tiny.job.site.building.inside_obstacle([[x, y, 1.5]])[0]


@pytest.mark.parametrize(
    ("rail_m", "xy", "message"),
    [
        ([5.9], [[1, 1]], "outside the map's rail"),
        ([np.nan], [[1, 1]], "outside the map's rail"),
        ([1], [[1, 5.7]], "outside the map"),
        ([1], [[1, 1, 1.5]], "one row"),
    ],
)
def test_positions_outside_the_map_are_refused(tiny, rail_m, xy, message):
    with pytest.raises(InputError, match=message):
        tiny.job.system.emmap.path_gain(rail_m, xy)


def test_the_stochastic_map_holds_the_paper_s_statistics_and_its_draws_power(build):
    scene = {"name": "stochastic", "rail": {"step": 1}, "area": {"step": 1}}
    settings = Settings(scene=scene, dask={"workers": 0})
    site = load_site(settings)
    emmap = build(site, settings)
    held = emmap.table[emmap.table["power"] > 0]
    assert len(held) == 3 * 9 * 9 * 16
    assert 1.8 < held["user_distance"].min() < 2.3 and 3.7 < held["user_distance"].max() < 4.2
    assert np.median([held["user_spread"], held["rail_spread"]], axis=1) == pytest.approx(
        0.4, abs=0.02
    )

    users = np.array([[1.0, 4], [7, 12]])
    h = site.world.channels(
        site.rail.xyz([2]), site.area.xyz(users), make_dictionary("omni"), 1500, 0
    )
    clusters = emmap.clusters([2], users)[0]
    dipole = np.abs(
        make_dictionary("omni").field(0, np.arccos(clusters["direction"][..., 2]))[..., 0]
    )
    expected = np.sum(clusters["power"] * dipole**2, axis=1)
    assert np.mean(np.abs(h[:, 0, 0]) ** 2, axis=0) == pytest.approx(expected, rel=0.1)

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from emmap import Workers, make_labels
from pipeline.placement.constraints import Limits
from pipeline.siblings.store import LabelStore
from pipeline.surrogate import labels as labelling
from pipeline.surrogate.labels import Split, for_workers, label_range


def changed(system, **keys):
    return replace(system, settings=replace(system.settings, dask={"workers": 0}, **keys))


def make(system, path, count):
    system = changed(system, labels=replace(system.settings.labels, count=count))
    return make_labels(system, path, Workers(system.settings.dask)).read_all()


def test_the_store_holds_exactly_the_count_with_feasible_varied_inputs(tiny):
    labels = xr.open_zarr(tiny.out / "labels.zarr").load()
    assert labels.rate.dims == labels.core_rate.dims == ("sample",)
    assert labels.sizes["sample"] == 1200
    assert all(Limits(5.8, 4, 0.1).feasible(p) for p in labels.positions.values)
    assert set(labels.users_xy[..., 0].count("user").values) == set(range(1, 7))
    assert (labels.gap >= 0).all() and (labels.rate > 0).all()
    assert xr.corr(labels.rate, labels.core_rate) > 0.99 > (labels.rate == labels.core_rate).mean()


def test_a_label_depends_on_its_seed_and_index_alone(tiny):
    stored, system = LabelStore(tiny.out / "labels.zarr").read_all(), tiny.job.system
    for name, values in label_range(system, range(515, 530)).items():
        np.testing.assert_array_equal(values.astype(stored[name].dtype), stored[name][515:530])
    assert (label_range(changed(system, seed=1), range(8))["rate"] != stored["rate"][:8]).all()


def test_stopping_growing_and_shrinking_make_only_what_is_missing(tiny, tmp_path, monkeypatch):
    made, path, system = [], tmp_path / "labels.zarr", tiny.job.system

    def stop_once(system, indices):
        made.append(indices)
        if len(made) == 2:
            raise KeyboardInterrupt
        return label_range(system, indices)

    monkeypatch.setattr(labelling, "label_range", stop_once)
    with pytest.raises(KeyboardInterrupt):
        make(system, path, 300)
    assert not LabelStore(path).complete
    rates = [make(system, path, count)["rate"] for count in (300, 530, 13, 20)]
    ends = [(0, 256), (256, 300), (256, 300), (300, 512), (512, 530), (13, 20)]
    assert made == [range(*pair) for pair in ends]
    expected = LabelStore(tiny.out / "labels.zarr").read("rate")
    for rate in rates:
        np.testing.assert_array_equal(rate, expected[: len(rate)])
    assert xr.open_zarr(path).sizes["sample"] == 20


def test_the_rate_is_not_flattered_by_the_draws_that_chose(tiny):
    system = tiny.job.system
    one_draw = changed(system, labels=replace(system.settings.labels, draws=1))
    fitted, fair = (label_range(s, range(60))["rate"].mean() for s in (one_draw, system))
    assert fitted < fair


def test_workers_get_only_a_part_of_a_large_map_and_it_gives_the_same_clusters(tiny):
    system = tiny.job.system
    part = for_workers(system, system.emmap.table.nbytes // 4)
    assert part.emmap.table.nbytes <= system.emmap.table.nbytes // 4
    users = label_range(part, range(0, 40))["users_xy"].reshape(-1, 2)
    users = users[~np.isnan(users[:, 0])]
    assert (
        part.emmap.clusters([1.1], users).tobytes() == system.emmap.clusters([1.1], users).tobytes()
    )


def test_training_validation_and_test_share_no_users(tiny):
    labels = LabelStore(tiny.out / "labels.zarr").read_all()
    parts = [set(labels["users_xy"][rows, 0, 0]) for rows in Split.by_user_set(labels["user_set"])]
    found = set(LabelStore(tiny.out / "found.zarr").read("users_xy")[:, 0, 0])
    assert all(parts) and found
    assert len(found.union(*parts)) == len(found) + sum(map(len, parts))

"""From a scene to a plan, without Hydra. It writes into outputs/example."""

from pathlib import Path

import emmap

settings = emmap.Settings(
    scene={"name": "subway", "rail": {"step": 2.0}, "area": {"step": 1.5}},
    trace={"max_depth": 3, "rays": 8000},
    array={"antennas": 4},
    labels={"count": 400, "users": (2, 4)},
    train={"steps": 200, "rounds": 0},
    place={"baselines": ["fixed_array"]},
    dask={"workers": 0},  # all in this process; leave it out to use every core
)

if __name__ == "__main__":  # worker processes import this file
    out, site = Path("outputs/example"), emmap.load_site(settings)
    with emmap.Workers(settings.dask) as workers:
        em_map = emmap.build_map(site, out / "map.zarr", settings, workers)
        system = emmap.System.configured(em_map, settings)
        labels = emmap.make_labels(system, out / "labels.zarr", workers)
        surrogate = emmap.train_surrogate(system, labels, out / "surrogate.keras", workers)
    plan = emmap.make_plan(site, system, surrogate, users=[[6, 6.5], [13, 3], [26, 6]])
    plan.save(out / "plan.json")
    print(plan.positions_m, plan.patterns, plan.rate_bps_hz, plan.baselines, sep="\n")

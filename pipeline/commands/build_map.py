"""`build_map`: writes `map.zarr` and `scene/`."""

from typing import Any

import numpy as np

from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.commands.update_map import check_drift, update_map
from pipeline.maps import check_site, dark_shares, gain_errors_db, write_map
from pipeline.siblings import store
from pipeline.worlds import ImportedWorld, check_scene_folder, save_layout, write_scene_folder


def _check(job: Job) -> None:
    check_site(job.site, job.settings)
    check_drift(job)
    check_scene_folder(job.site, job.out / "scene", job.settings.scene.geometry)


def _finish(job: Job) -> None:
    write_scene_folder(job.site, job.out / "scene")
    if job.settings.scene.rails == "auto":
        save_layout(job.out / "layout.yaml", job.site.rail, job.site.area)
    update_map(job)


def _figures(job: Job) -> dict[str, Any]:
    emmap, stored = job.system.emmap, store.MapStore(job.out / "map.zarr")
    pooled, total = np.nansum(stored.read("pooled_power")), emmap.table["power"].sum()
    figures = {
        "links": emmap.table.shape[0] * emmap.table.shape[1],
        "rays": emmap.attrs["rays"],
        "depth": emmap.attrs.get("depth"),
        "no_path_share": dark_shares(emmap)[0],
        "pooled_share": float(pooled / total) if total else 0.0,
    }
    if isinstance(job.site.world, ImportedWorld):  # nothing is known off its grid
        return figures
    errors = gain_errors_db(job.site, emmap, job.workers)
    return figures | {
        "off_grid_error_db": {
            "links": len(errors),
            "median": np.median(np.abs(errors)),
            "p90": np.percentile(np.abs(errors), 90),
            "percentiles": np.percentile(errors, np.arange(0, 101, 2)).round(2),
        },
    }


@stage(check=_check, always=_finish, recall=_figures)
def build_map(job: Job) -> dict[str, Any]:
    write_map(job.site, job.out / "map.zarr", job.settings, job.workers)
    return _figures(job)

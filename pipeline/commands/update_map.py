"""`build_map drift=...`: writes `map_drifted.zarr` beside the map."""

import logging
import time

from pipeline.commands.running.job import Job
from pipeline.maps import update_key, write_update
from pipeline.siblings import store
from pipeline.worlds import drifted

log = logging.getLogger(__name__)


def check_drift(job: Job) -> None:
    drifted(job.site, job.settings.drift)


def update_map(job: Job) -> None:
    if not job.settings.drift.active:
        return
    start, after = time.perf_counter(), drifted(job.site, job.settings.drift)
    path = job.out / "map_drifted.zarr"
    key = update_key(store.MapStore(job.out / "map.zarr").attrs["key"], after)
    if (stored := store.MapStore.resume(path, key)) and stored.complete:
        log.info("update_map: up to date")
        return
    emmap = write_update(job.out / "map.zarr", job.site, after, path, job.workers)
    links, retraced = (emmap.attrs["update"][name] for name in ("links", "retraced"))
    log.info(f"{path}: traced {retraced:,} of {links:,} links again.")
    figures = {"links": links, "retraced": retraced, "links_saved": 1 - retraced / links}
    job.record("update_map", figures, start)

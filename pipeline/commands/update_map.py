"""`build_map drift=...`: writes `map_drifted.zarr` beside the map."""

import logging
import time

from pipeline.commands.job import Job
from pipeline.emmap import update
from pipeline.emmap.drift import drifted
from store import MapStore

log = logging.getLogger(__name__)


def check_drift(job: Job) -> None:
    drifted(job.site, job.settings.drift)


def update_map(job: Job) -> None:
    if not job.settings.drift.active:
        return
    start, after = time.perf_counter(), drifted(job.site, job.settings.drift)
    path = job.out / "map_drifted.zarr"
    key = update.update_key(MapStore(job.out / "map.zarr").attrs["key"], after)
    if (store := MapStore.resume(path, key)) and store.complete:
        log.info("update_map: up to date")
        return
    emmap = update.update_map(job.out / "map.zarr", job.site, after, path, job.workers)
    links, retraced = (emmap.attrs["update"][name] for name in ("links", "retraced"))
    log.info(f"{path}: traced {retraced:,} of {links:,} links again.")
    figures = {"links": links, "retraced": retraced, "links_saved": 1 - retraced / links}
    job.record("update_map", figures, start)

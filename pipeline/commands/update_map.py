"""`build_map drift=...`: writes `map_drifted.zarr` beside the map."""

import logging
import time

from pipeline.commands.running.job import Job
from pipeline.maps import serves, write_map
from pipeline.siblings import store
from pipeline.worlds import drifted

log = logging.getLogger(__name__)


def check_drift(job: Job) -> None:
    drifted(job.site, job.settings.drift)


def update_map(job: Job) -> None:
    """A plain rebuild: a change reaches most links, and may call for a deeper trace."""
    if not job.settings.drift.active:
        return
    start, after = time.perf_counter(), drifted(job.site, job.settings.drift)
    path = job.out / "map_drifted.zarr"
    if serves(store.read_attrs(path), after, job.settings):
        log.info("update_map: up to date")
        return
    table = write_map(after, path, job.settings, job.workers).table
    links = table.shape[0] * table.shape[1]
    log.info(f"{path}: traced {links:,} links again.")
    job.record("update_map", {"links": links, "retraced": links, "links_saved": 0.0}, start)

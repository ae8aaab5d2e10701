"""`label`: writes `labels.zarr`."""

from typing import Any

from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.placement import limits_on
from pipeline.siblings import store
from pipeline.surrogate import make_labels


def _check(job: Job) -> None:
    limits_on(job.site.rail, job.settings)


def _figures(job: Job) -> dict[str, Any]:
    labels = store.LabelStore(job.out / "labels.zarr")
    return {
        "count": labels.done,
        "mean_rate": labels.read("rate").mean(dtype=float),
        "mean_gap": labels.read("gap").mean(dtype=float),
    }


@stage(needs=["build_map"], check=_check, recall=_figures)
def label(job: Job) -> dict[str, Any]:
    make_labels(job.system, job.out / "labels.zarr", job.workers)
    return _figures(job)

"""`label`: writes `labels.zarr`."""

from typing import Any

from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.placement import limits_on
from pipeline.surrogate import make_labels


def _check(job: Job) -> None:
    limits_on(job.site.rail, job.settings)


@stage(needs=["build_map"], check=_check)
def label(job: Job) -> dict[str, Any]:
    labels = make_labels(job.system, job.out / "labels.zarr", job.workers)
    return {
        "count": labels.done,
        "mean_rate": labels.read("rate").mean(dtype=float),
        "mean_gap": labels.read("gap").mean(dtype=float),
    }

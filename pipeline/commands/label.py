"""`label`: writes `labels.zarr`."""

from typing import Any

from pipeline.agent.labels import make_labels
from pipeline.agent.limits import Limits
from pipeline.commands.job import Job
from pipeline.commands.stage import stage


def _check(job: Job) -> None:
    Limits.configured(job.site.rail.length, job.settings)


@stage(needs=["build_map"], check=_check)
def label(job: Job) -> dict[str, Any]:
    labels = make_labels(job.system, job.out / "labels.zarr", job.workers)
    return {
        "count": labels.done,
        "mean_rate": labels.read("rate").mean(dtype=float),
        "mean_gap": labels.read("gap").mean(dtype=float),
    }

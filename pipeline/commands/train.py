"""`train`: writes `surrogate.keras`, and `found.zarr` with the labels of its own optima."""

import logging
from typing import Any

from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.siblings import store
from pipeline.surrogate import check_training, train_surrogate

log = logging.getLogger(__name__)


def check_labels(job: Job) -> None:
    check_training(job.settings)


def _figures(job: Job) -> dict[str, Any]:
    card = job.surrogate.card
    scores = card["scores"]
    log.info(
        f"On held-out labels the error within a user set is {scores['rmse_within_set']:.2f} "
        f"{scores['unit']}, and the formula's {scores['formula']['rmse_within_set']:.2f}; overall, "
        f"{scores['rmse']:.2f} and {scores['formula']['rmse']:.2f}."
    )
    return scores | {"error_at_optimum": card.get("error_at_optimum", [])}


@stage(needs=["build_map", "label"], check=check_labels, recall=_figures)
def train(job: Job) -> dict[str, Any]:
    labels = store.LabelStore(job.out / "labels.zarr")
    job.keep(train_surrogate(job.system, labels, job.out / "surrogate.keras", job.workers))
    return _figures(job)

"""`finetune`: writes `surrogate_tuned.keras` if tuning helps, and `plan_tuned.json`."""

import logging
import time
from functools import partial
from typing import Any

from pipeline.commands.optimize import check_plan
from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.commands.update_map import check_drift
from pipeline.online import Lessons, fine_tune, read_labels, replan
from pipeline.siblings import train
from pipeline.worlds import drifted

log = logging.getLogger(__name__)

_SUMMARY = (
    "RMSE on held-out labels: {rmse_no_drift:.2f} {unit} without drift, {rmse_before:.2f} before "
    "tuning, {rmse_after:.2f} after. Use the {kept} surrogate.\n"
    "The plan's true rate: {before:.1f} bit/s/Hz before, {after:.1f} after."
)


def _check(job: Job) -> None:
    check_drift(job)
    check_plan(job)


@stage(needs=["build_map", "train"], check=_check)
def finetune(job: Job) -> dict[str, Any]:
    start, after = time.perf_counter(), drifted(job.site, job.settings.drift)
    scope = train.read_card(job.out / "surrogate.keras")["scope"]
    if (file := job.settings.finetune.file) is not None:
        lessons = Lessons.measured(read_labels(file, job.system, scope), job.system)
    else:
        if not job.settings.drift.active:
            log.warning("Nothing has changed. Give drift=NAME, or finetune.file=FILE.")
        lessons = Lessons.simulated(after, job.system, scope, job.workers)
    planner = partial(replan, after, job.system, job.users)
    surrogate, plan, figures = fine_tune(job.surrogate, lessons, planner, job.workers, start)

    if surrogate is None:
        (job.out / "surrogate_tuned.keras").unlink(missing_ok=True)  # it is of other labels
    else:
        surrogate.save(job.out / "surrogate_tuned.keras")
    plan.save(job.out / "plan_tuned.json")
    log.info(_SUMMARY.format_map(figures | figures["traced_rate"]))
    return figures

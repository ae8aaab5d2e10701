"""`estimate`: writes `estimate.png`, and its figures."""

import logging
from typing import Any

from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.commands.update_map import check_drift
from pipeline.online import study
from pipeline.report.estimation import estimation_summary, save_estimation
from pipeline.worlds import drifted

log = logging.getLogger(__name__)


@stage(needs=["build_map"], check=check_drift)
def estimate(job: Job) -> dict[str, Any]:
    figures = study(drifted(job.site, job.settings.drift), job.system, job.users)
    save_estimation(job.out / "estimate.png", figures)
    log.info(f"{estimation_summary(figures)}\nPlots: {job.out / 'estimate.png'}")
    return figures

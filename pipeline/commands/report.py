"""`report`: writes `report.html`, and for a sweep's folder also `sweep.csv`."""

import logging
from typing import Any

from pipeline.commands.running.freshness import flaw, require
from pipeline.commands.running.job import Job, read_metrics
from pipeline.commands.running.stage import stage
from pipeline.io import write_text
from pipeline.planning import read_plan
from pipeline.report.plan.page import plan_page
from pipeline.report.sweep import Sweep, read_sweep
from pipeline.report.sweep_page import sweep_page
from pipeline.siblings import train

log = logging.getLogger(__name__)


def _check(job: Job) -> None:
    if read_sweep(job.out) is None:  # a sweep's table needs nothing but its jobs' plans
        require(job, "build_map")
        require(job, "optimize")


@stage(check=_check)
def report(job: Job) -> dict[str, Any]:
    sweep, has_plan = read_sweep(job.out), (job.out / "plan.json").exists()
    if has_plan and not (flaw(job, "build_map", job.out) or flaw(job, "optimize", job.out)):
        _report_plan(job)
    elif has_plan:
        log.warning(
            f"The plan or the map in {job.out} itself is stale. `emmap run` renews its report."
        )
    if sweep is None:
        return {}
    _report_sweep(job, sweep, "sweep.html" if has_plan else "report.html")
    return {"jobs": len(sweep.jobs), "plans": len(sweep.plans)}


def _report_plan(job: Job) -> None:
    card = None if flaw(job, "train", job.out) else train.read_card(job.out / "surrogate.keras")
    map_error = read_metrics(job.out).get("build_map", {}).get("off_grid_error_db")
    page = plan_page(read_plan(job.out / "plan.json"), job.site, job.system, card, map_error)
    write_text(job.out / "report.html", page)


def _report_sweep(job: Job, sweep: Sweep, name: str) -> None:
    write_text(job.out / name, sweep_page(sweep))
    write_text(job.out / "sweep.csv", sweep.as_csv())
    log.info(f"{len(sweep.plans)} of {len(sweep.jobs)} jobs have a plan: see {job.out / name}.")

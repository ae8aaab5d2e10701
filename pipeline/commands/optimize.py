"""`optimize`: writes `plan.json` and `plan.csv`."""

from typing import Any

from pipeline.channel import Service
from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.placement import limits_on
from pipeline.planning import hot_spots, make_plan, read_plan
from pipeline.siblings import train
from pipeline.surrogate import require_scope, scope_of


def check_plan(job: Job) -> None:
    """Refuse a plan that no surrogate trained with these settings could make."""
    limits_on(job.site.rail, job.settings)
    hot_spots(job.site, job.settings)
    Service.of(job.settings)
    if job.settings.learns:
        _require_scope(job, scope_of(job.settings, job.dictionary))


def _check(job: Job) -> None:
    check_plan(job)
    path = job.out / "surrogate.keras"
    if job.settings.learns and path.exists() and job.sweep is None:  # says more than "stale" would
        _require_scope(job, train.read_card(path)["scope"])


def _require_scope(job: Job, scope: dict[str, Any]) -> None:
    require_scope(scope, job.settings, job.dictionary, job.settings.users.count)


def _write_csv(job: Job) -> None:
    read_plan(job.out / "plan.json").save_csv(job.out / "plan.csv")


def _needs(job: Job) -> list[str]:
    return ["build_map", "train"] if job.settings.learns else ["build_map"]


def _figures(job: Job) -> dict[str, Any]:
    plan = read_plan(job.out / "plan.json")
    return {
        "method": plan.method,
        "rate_bps_hz": plan.rate_bps_hz,
        "baselines": plan.baselines,
        "service": plan.service,
    }


@stage(needs=_needs, check=_check, always=_write_csv, recall=_figures)
def optimize(job: Job) -> dict[str, Any]:
    surrogate = job.surrogate if job.settings.learns else None
    make_plan(job.site, job.system, surrogate, job.users).save(job.out / "plan.json")
    return _figures(job)

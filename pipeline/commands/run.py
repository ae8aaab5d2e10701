"""`run`: the whole method. A stage whose inputs have not changed is skipped."""

import time

from pipeline.commands.build_map import build_map
from pipeline.commands.label import label
from pipeline.commands.optimize import check_plan, optimize
from pipeline.commands.report import report
from pipeline.commands.running.job import Job
from pipeline.commands.train import check_labels, train
from pipeline.planning import read_plan
from pipeline.report.plan.summary import summary


def run(job: Job) -> None:
    start = time.perf_counter()
    if job.settings.learns:  # what a late stage would refuse is refused before the first
        check_labels(job)
    check_plan(job)

    build_map(job)  # scene ─trace─▶ paths ─cluster─▶ EM map
    if job.settings.learns:
        label(job)  # EM map ─draw channels, select patterns─▶ labels
        train(job)  # labels ─fit─▶ surrogate
    optimize(job)  # surrogate ─ascend─▶ plan ─trace afresh─▶ its true rate
    report(job)

    plan = read_plan(job.out / "plan.json")
    job.record("run", {"rate_bps_hz": plan.rate_bps_hz}, start)
    print(f"\n{summary(plan)}\nPlan:   {job.out / 'plan.json'}\nReport: {job.out / 'report.html'}")

"""`report`: writes `report.html`."""

from typing import Any

from pipeline.agent.plan import read_plan
from pipeline.commands.job import Job
from pipeline.commands.stage import stage
from pipeline.files import write_text
from pipeline.report.summary import summary


@stage(needs=["build_map", "optimize"])
def report(job: Job) -> dict[str, Any]:
    write_text(job.out / "report.html", f"<pre>{summary(read_plan(job.out / 'plan.json'))}</pre>")
    return {}

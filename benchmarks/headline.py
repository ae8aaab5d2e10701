"""What `make demo` takes and finds, from an empty folder."""

from pathlib import Path

from benchmarks.runs import stages
from benchmarks.tools import SERVICE, Row, run_afresh
from emmap import read_plan
from pipeline.commands.running.job import read_metrics
from pipeline.planning import with_interval
from pipeline.report.plan.headline import headline

KEYS = "users.crowd=hot_spots", "users.blockage=true", "objective=throughput", "array.antennas=12"


def measure(work: Path) -> list[Row]:
    usage = run_afresh(work / "demo", "run", *KEYS)
    plan = read_plan(work / "demo/plan.json")
    found = headline(plan)
    return [
        ("time and memory", "", f"{usage} ({stages(read_metrics(work / 'demo'))})"),
        ("a user's Mbit/s", "", with_interval(found.mean, ",.0f")),
        ("its lead, paired by set", f"`{found.rival}`", with_interval(found.lead, "+,.0f")),
        *(
            (f"`{name}`: mean; 5th percentile; covered", "", SERVICE.format_map(figures))
            for name, figures in plan.service.items()
        ),
    ]

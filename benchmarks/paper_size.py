"""The subway at `size=paper`, from an empty folder."""

from pathlib import Path

import numpy as np

from benchmarks.runs import outcome, stages
from benchmarks.tools import Row, run_afresh
from pipeline.commands.running.job import read_metrics
from pipeline.siblings.store.format import read_attrs


def measure(work: Path) -> list[Row]:
    out, samples = work / "paper", []

    def watch(driver_gb: float) -> None:
        samples.append((read_attrs(out / "labels.zarr").get("done", 0), driver_gb))

    usage = run_afresh(out, "run", "size=paper", watch=watch)
    metrics, (done, driver_gb) = read_metrics(out), np.transpose(samples)
    early, late = (
        np.median(driver_gb[(count - 4000 < done) & (done < count)]) for count in (10**4, 10**5)
    )
    built, scores = metrics["build_map"], metrics["train"]
    error = built["off_grid_error_db"]
    return [
        ("`emmap run size=paper`", "", f"{usage} ({stages(metrics)})"),
        ("its 10⁵ labels", "", f"{metrics['label']['seconds']:.0f} s"),
        (
            "the driver's memory at 10⁴ and at 10⁵ labels",
            "",
            f"{early:.3f} and {late:.3f} GB",
        ),
        (
            "its map's links; their error off the grid: median, 90th percentile",
            "",
            f"{built['links']:,}; {error['median']:.2f}, {error['p90']:.2f} dB",
        ),
        (
            "its surrogate's held-out RMSE, and the formula's",
            "",
            f"{scores['rmse']:.2f} and {scores['formula']['rmse']:.2f} bit/s/Hz",
        ),
        outcome(metrics),
    ]

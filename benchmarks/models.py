"""Both networks on both targets, on the same labels: ten users at one power, in the subway."""

import shutil
from pathlib import Path

from benchmarks.demo import demo_job
from benchmarks.tools import Row, run_emmap
from pipeline.commands.job import read_metrics

LABELS = ["labels.users=[10,10]", "labels.tx_power_dbm=[10,10]", "labels.count=5000"]


def measure(work: Path) -> list[Row]:
    out, rows = work / "models", []
    shutil.copytree(demo_job(work, "subway").out / "map.zarr", out / "map.zarr", dirs_exist_ok=True)
    run_emmap("label", *LABELS, f"out={out}")
    for model in ("pooled", "paper"):
        for target in ("rate", "core_rate"):
            run_emmap(
                "train",
                *LABELS,
                f"model={model}",
                f"train.target={target}",
                "train.rounds=0",
                f"out={out}",
            )
            found = read_metrics(out)["train"]
            rows.append((
                f"`model={model}` on `{target}`",
                "",
                f"R² {found['r2']:.3f} ({found['r2_within_set']:.3f} within a user set), RMSE {found['rmse']:.2f} bit/s/Hz; the formula's {found['formula']['rmse']:.2f}",
            ))  # fmt: skip
    return rows

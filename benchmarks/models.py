"""Both networks on both targets, on the same labels: ten users at one power, in the subway."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.tools import Row, run_emmap
from pipeline.commands.running.job import Job, read_metrics
from pipeline.siblings.store import LabelStore
from pipeline.surrogate import users_of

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
                f"R² {found['r2']:.3f} ({found['r2_within_set']:.3f} within a user set), "
                f"RMSE {found['rmse']:.2f} bit/s/Hz; the formula's {found['formula']['rmse']:.2f}",
            ))  # fmt: skip
    noise = "; ".join(f"{scene} {_label_noise(demo_job(work, scene)):.2f}" for scene in BUILDINGS)
    return [
        *rows,
        ("noise in a demo label's `rate`, the floor of any RMSE, bit/s/Hz", "", noise),
    ]


def _label_noise(job: Job) -> float:
    """From solving 400 labels again with other draws."""
    system, labels = job.system, LabelStore(job.out / "labels.zarr").read_all()
    rng, users, differences = np.random.default_rng(0), users_of(labels), []
    for i in range(0, len(labels["rate"]), len(labels["rate"]) // 400):
        clusters = system.emmap.clusters(labels["positions"][i], users[i])
        again = system.solve(clusters, system.snr(labels["tx_power_dbm"][i]), rng)
        differences.append(again.rate - labels["rate"][i])
    return float(np.std(differences) / np.sqrt(2))

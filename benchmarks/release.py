"""Today's code beside release 0.1, in turns, with the same keys and depth."""

import compileall
import json
import shutil
import subprocess
import tarfile
from pathlib import Path

import numpy as np

from benchmarks.runs import stages
from benchmarks.tools import run_afresh, run_emmap
from pipeline.commands.running.job import read_metrics
from pipeline.siblings.store import LabelStore

HEADER = ("what", "release 0.1", "now", "times faster")
COMMIT, ROOT = "d8ab06c", Path(__file__).parents[1]
KEYS = ("scene=subway", "trace.max_depth=4")  # the depth that today's check finds there
TURNS, MANY, REPEATED = 2, 100_000, 512


def measure(work: Path) -> list[tuple[str, ...]]:
    work = work.resolve()
    sides = {_checkout(work / "release_code"): work / "release_then", ROOT: work / "release_now"}
    for code, out in sides.items():  # both compile before they are timed
        for package in "pipeline", "scenes", "store", "train":
            compileall.compile_dir(code / package, quiet=1)
        run_afresh(out, "run", *KEYS, "size=smoke", code=code)
    runs = np.mean(
        [
            [run_afresh(out, "run", *KEYS, code=code).seconds for code, out in sides.items()]
            for _ in range(TURNS)
        ],
        axis=0,
    )
    metrics = [read_metrics(out) for out in sides.values()]
    rates = [json.loads((out / "plan.json").read_bytes())["rate_bps_hz"] for out in sides.values()]
    labelling, noise = np.transpose([_labels(code, out) for code, out in sides.items()])
    return [
        _timed("`emmap run` (target 2×)", runs),
        ("its stages, in the last turn", *map(stages, metrics), ""),
        ("the surrogate's RMSE, bit/s/Hz", *(f"{m['train']['rmse']:.3f}" for m in metrics), ""),
        ("the plan on the map; traced", *(f"{r['map']:.1f}; {r['traced']:.1f}" for r in rates), ""),
        _timed("`emmap label`, 10⁵ labels (target 3×)", labelling),
        ("a label's noise, bit/s/Hz", *(f"{each:.3f}" for each in noise), ""),
    ]


def _checkout(folder: Path) -> Path:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        archive = folder.with_suffix(".tar")
        subprocess.run(["git", "archive", "-o", archive, COMMIT], cwd=ROOT, check=True)
        with tarfile.open(archive) as content:
            content.extractall(folder, filter="data")
    return folder


def _labels(code: Path, out: Path) -> tuple[float, float]:
    """Seconds, and the RMS by which the same labels differ with eight times the draws."""
    path, label = out / "labels.zarr", ("label", *KEYS, f"out={out}")
    shutil.rmtree(path)
    seconds = run_emmap(*label, f"labels.count={MANY}", code=code).seconds
    usual = LabelStore(path).read("rate", slice(REPEATED))
    more = "labels.draws=256", "labels.judge_draws=4096"
    run_emmap(*label, f"labels.count={REPEATED}", *more, code=code)
    return seconds, float(np.sqrt(np.mean((LabelStore(path).read("rate") - usual) ** 2)))


def _timed(what: str, seconds: np.ndarray) -> tuple[str, ...]:
    return what, *(f"{each:.0f} s" for each in seconds), f"{seconds[0] / seconds[1]:.2f}"

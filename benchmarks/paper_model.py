"""A fair try of the paper's network: its 10⁵ labels, fewer angle bins, several learning rates."""

import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import run_emmap
from pipeline.commands.running.config import compose
from pipeline.placement import CoreChannels
from pipeline.siblings import store, train
from pipeline.surrogate import users_of
from pipeline.surrogate.labels import Split
from pipeline.surrogate.training import fit_paper

HEADER = ("angle bins", "learning rate", "validation RMSE", "test RMSE", "test R², within a set")
KEYS = ["model=paper", "labels.users=[10,10]", "labels.tx_power_dbm=[10,10]"]
KEYS += ["labels.count=100000", "labels.judge_draws=64", "train.steps=6000"]
BINS, LEARNING_RATES = (1, 12), (1e-4, 1e-3, 1e-2)


def measure(work: Path) -> list[tuple[str, ...]]:
    job, out, rows = demo_job(work, "subway"), work / "paper_model", []
    shutil.copytree(job.out / "map.zarr", out / "map.zarr", dirs_exist_ok=True)
    run_emmap("label", *KEYS, f"out={out}")
    labels = store.LabelStore(out / "labels.zarr").read_all()
    split, rates = Split.by_user_set(labels["user_set"]), labels["rate"]
    samples = list(zip(labels["positions"], users_of(labels), strict=True))
    full = CoreChannels.look_up(job.system, samples)
    for bins, rate in product(BINS, LEARNING_RATES):
        inputs = replace(full, bin=full.bin // (full.bins // bins), bins=bins)
        model = fit_paper(inputs, rates, split, compose([*KEYS, f"model.learning_rate={rate}"]))
        guesses = [model.predict(inputs, some) for some in (split.validation, split.test)]
        rows.append((str(bins), f"{rate:g}", *_scores(labels, split, guesses)))
        print(rows[-1], flush=True)
    mean = [
        np.full(len(some), rates[split.train].mean()) for some in (split.validation, split.test)
    ]
    return [*rows, ("a constant", "", *_scores(labels, split, mean))]


def _scores(labels: dict, split: Split, guesses: list[np.ndarray]) -> list[str]:
    validation, test = (
        train.score(guess, labels["rate"][some], labels["user_set"][some])
        for guess, some in zip(guesses, split[1:], strict=True)
    )
    return [
        f"{validation.rmse:.2f}",
        f"{test.rmse:.2f}",
        f"{test.r2:.2f}, {test.r2_within_set:.2f}",
    ]

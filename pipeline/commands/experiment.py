"""`experiment`: one study as `NAME.png`, `NAME.pdf`, `NAME.csv` and `NAME_seeds.csv`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
from filelock import FileLock

from pipeline.commands.build_map import build_map
from pipeline.commands.label import label
from pipeline.commands.running.job import Job, read_metrics
from pipeline.commands.study_points import find_study, point_jobs
from pipeline.commands.train import train
from pipeline.io import InputError, progress, versions, write_text
from pipeline.maps import System
from pipeline.report.study import Findings, save_figure
from pipeline.settings.online import DriftSettings
from pipeline.studies import Contest, Study, read_study, trial_seeds

_MEASURES = {"sum_rate": "sum_rate", "throughput": "mean_mbps", "coverage": "covered"}


def experiment(job: Job) -> None:
    start, path = time.perf_counter(), find_study(job.name)
    study, name = read_study(path), path.stem
    png, pdf, means, each = (
        job.out / f"{name}{end}" for end in (".png", ".pdf", ".csv", "_seeds.csv")
    )
    points = point_jobs(job, study, path)
    for file in png, pdf, means, each:
        if file.exists() and name not in _recorded(job):
            raise InputError(f"The study would replace your own {file}. Choose another out.")

    measure = study.measure or _MEASURES[points[0].settings.objective]
    methods, count = list(study.methods.values()), job.given.experiment.seeds or study.seeds
    times, rates = study.x.numbers if study.timed else None, []
    for number, contest in enumerate(_contests(study, points, measure), start=1):
        seeds = trial_seeds(contest.system.settings.seed, count)
        trials = contest.race(methods, seeds, times) if times else contest.rates(methods, seeds)
        with progress(f"{name}, point {number} of {len(points)}", count, "seeds") as bar:
            for trial in trials:
                rates.append(trial)
                bar.update()
    by_point = np.moveaxis(np.reshape(rates, (len(points), count, -1)), 1, -1)
    findings = Findings(study, by_point.reshape(len(study.cases), -1, len(methods), count), measure)

    # The record comes first: it marks the files as ours, even if writing them is cut short.
    made_from = {"study": study.model_dump(), "overrides": job.overrides, "versions": versions()}
    figures = {"name": name, "seeds": count, findings.column: findings.rates.mean(axis=-1).round(4)}
    job.record("experiment", figures | {"studies": _recorded(job) | {name: made_from}}, start)
    write_text(means, findings.means_csv())
    write_text(each, findings.seeds_csv())
    save_figure(findings, png, pdf)
    print(f"\n{findings.summary()}\nFigure:  {png}\nNumbers: {means}")


def _recorded(job: Job) -> dict[str, Any]:
    """The studies that have written into this folder."""
    return read_metrics(job.out).get("experiment", {}).get("studies", {})


def _contests(study: Study, points: list[Job], measure: str) -> Iterator[Contest]:
    for out, group in groupby(points, lambda point: point.out):
        sharing = list(group)
        before = sharing[0].sibling(replace(sharing[0].given, drift=DriftSettings()), out)
        with FileLock(out.with_name(f".{out.name}.lock")):  # a sweep's other jobs wait here
            for stage in (build_map, label, train) if study.learns else (build_map,):
                stage(before)
        surrogate = before.surrogate if study.learns else None
        for point in sharing:
            system = System(before.system.emmap, point.dictionary, point.settings)
            yield Contest(point.site, system, surrogate, point.workers, point.users, measure)

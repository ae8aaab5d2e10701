"""Fine-tune the surrogate on labels from a changed world, and measure what that is worth."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.io import key_of, plain
from pipeline.io.workers import Workers
from pipeline.maps import KnownUsers, System
from pipeline.online.measured import model_inputs
from pipeline.online.survey import Survey, solve
from pipeline.planning import Plan, make_plan
from pipeline.settings.seeds import Stream
from pipeline.siblings import train
from pipeline.surrogate import Labels, Split
from pipeline.worlds import Site

_VALIDATION, _TEST = 100, 200  # labels, beyond those that are learnt from


@dataclass(frozen=True)
class Lessons:
    """Labels of the changed world. `fresh` knows that world; measurements come without it."""

    labels: Labels
    split: Split
    stale: System
    fresh: System | None = None

    @classmethod
    def simulated(
        cls, after: Site, system: System, scope: dict[str, Any], workers: Workers
    ) -> "Lessons":
        survey, count = Survey.trace(after, system, workers), system.settings.finetune.labels
        labels = survey.samples((count + _VALIDATION, _TEST), scope)
        labels["rate"] = solve(survey.fresh, labels, workers)
        rows = np.split(np.arange(len(labels["rate"])), [count, count + _VALIDATION])
        return cls(labels, Split(*rows), survey.stale, survey.fresh)

    @classmethod
    def measured(cls, labels: Labels, system: System) -> "Lessons":
        """Rows with the same users stay on one side, unless there are too few user sets."""
        users = np.nan_to_num(labels["users_xy"]).reshape(len(labels["rate"]), -1)
        group = np.unique(users, axis=0, return_inverse=True)[1]
        group = group if group.max() >= 9 else np.arange(len(group))
        order = Stream.SURVEY.rng(system.settings.seed).permutation(group.max() + 1)
        return cls(labels, Split.by_user_set(order[group]), system)

    def samples(self, system: System) -> list["train.Samples"]:
        """To train, validate and test on, with inputs from this system's map."""
        inputs = model_inputs(system, self.labels)
        return [train.Samples(inputs, self.labels["rate"], rows) for rows in self.split]

    @property
    def schedule(self) -> tuple[int, int, float, int]:
        """The steps, batch, learning rate and seed of a tuning."""
        settings = self.stale.settings
        tuning = settings.finetune
        return tuning.steps, tuning.batch, tuning.learning_rate, settings.seed


class Tuned(NamedTuple):
    surrogate: "train.Surrogate | None"  # None if tuning did not help
    plan: Plan  # of the surrogate that is now in use
    figures: dict[str, Any]  # in the surrogate's unit; errors are on the test labels


def fine_tune(
    original: "train.Surrogate",
    lessons: Lessons,
    make: Callable[["train.Surrogate"], Plan],
    workers: Workers,
    start: float,
) -> Tuned:
    """Tune with inputs from the stale map. `start` is when the work on the labels began."""
    settings, rates = lessons.stale.settings, lessons.labels["rate"]
    tuning, schedule = settings.finetune, lessons.schedule
    taught, validation, test = lessons.samples(lessons.stale)
    tuner = train.Tuner(original, tuning.layers)
    surrogate, kept = tuner.surrogate, tuner.tune(taught, validation, *schedule)
    figures: dict[str, Any] = {
        "unit": "Mbit/s" if settings.per_user else "bit/s/Hz",
        "tuning_seconds": round(time.perf_counter() - start, 2),
        "kept": "tuned" if kept else "original",
        "labels": {name: len(rows) for name, rows in lessons.split._asdict().items()},
    }

    unchanged = np.full(rates.shape, np.nan)
    tested = {name: values[test.rows] for name, values in lessons.labels.items()}
    unchanged[test.rows] = solve(lessons.stale, tested, workers)
    with tuner.untuned():
        before = make(surrogate)
        figures["rmse_no_drift"] = test._replace(rates=unchanged).rmse(surrogate)
        figures["rmse_before"] = test.rmse(surrogate)
        if lessons.fresh is not None:  # the paper's case
            fresh = lessons.samples(lessons.fresh)
            figures["refreshed"] = {"rmse_before": fresh[2].rmse(surrogate)}
            tuner.tune(fresh[0], fresh[1], *schedule)
            figures["refreshed"]["rmse_after"] = fresh[2].rmse(surrogate)
    scratch = train.Tuner(original, None)
    scratch.descend(taught, *schedule)
    figures |= {"rmse_after": test.rmse(surrogate), "rmse_scratch": test.rmse(scratch.surrogate)}

    made_from = {"of": original.card["key"], "drift": settings.drift, "settings": tuning}
    key = key_of(original.card["key"], replace(tuning, file=None), rates)
    surrogate.card |= plain({"key": key, "finetune": made_from | {"figures": figures}})
    after = make(surrogate) if kept else before
    traced = {"before": before.rate_bps_hz["traced"], "after": after.rate_bps_hz["traced"]}
    figures["service"] = {
        "before": (before.service or {})["plan"],
        "after": (after.service or {})["plan"],
    }
    return Tuned(surrogate if kept else None, after, figures | {"traced_rate": traced})


def tuned_copy(original: "train.Surrogate", lessons: Lessons, refreshed: bool) -> "train.Surrogate":
    """`fine_tune` without its comparisons. `refreshed` takes the inputs from the changed world."""
    known = lessons.fresh if refreshed and lessons.fresh else lessons.stale
    taught, validation, _ = lessons.samples(known)
    tuner = train.Tuner(original, known.settings.finetune.layers)
    tuner.tune(taught, validation, *lessons.schedule)
    return tuner.surrogate


def replan(
    after: Site, system: System, users: KnownUsers | None, surrogate: "train.Surrogate"
) -> Plan:
    """The surrogate's plan on the system's map, judged in the changed world."""
    place = replace(system.settings.place, baselines=())
    system = replace(system, settings=replace(system.settings, place=place))
    return make_plan(after, system, surrogate, users, warn=False)

"""Fine-tune the surrogate on labels from a changed world, and measure what that is worth."""

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.agent.labels import Labels
from pipeline.agent.online.measured import model_inputs
from pipeline.agent.online.survey import Survey, solve
from pipeline.agent.plan import Plan
from pipeline.agent.planning import make_plan
from pipeline.agent.seeds import Stream
from pipeline.agent.system import System, Users
from pipeline.agent.training import Split
from pipeline.emmap.site import Site
from pipeline.provenance import key_of, plain
from pipeline.workers import Workers

if TYPE_CHECKING:
    from train.surrogate import Surrogate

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


class Tuned(NamedTuple):
    surrogate: "Surrogate"  # the original, if tuning did not help
    figures: dict[str, Any]  # errors are in bit/s/Hz, on the test labels


def fine_tune(original: "Surrogate", lessons: Lessons, workers: Workers, start: float) -> Tuned:
    """Tune with inputs from the stale map. `start` is when the work on the labels began."""
    from train.finetune import Samples, Tuner

    settings, rates = lessons.stale.settings, lessons.labels["rate"]
    tuning = settings.finetune
    schedule = tuning.steps, tuning.batch, tuning.learning_rate, settings.seed

    def split(system: System) -> list[Samples]:
        inputs = model_inputs(system, lessons.labels)
        return [Samples(inputs, rates, rows) for rows in lessons.split]

    (train, validation, test), tuner = split(lessons.stale), Tuner(original, tuning.layers)
    model, kept = tuner.surrogate.model, tuner.tune(train, validation, *schedule)
    seconds, weights = time.perf_counter() - start, model.get_weights()

    unchanged = np.full(len(rates), np.nan)
    tested = {name: values[test.rows] for name, values in lessons.labels.items()}
    unchanged[test.rows] = solve(lessons.stale, tested, workers)
    scratch = Tuner(original, None)
    scratch.descend(train, *schedule)
    figures = {
        "rmse_no_drift": test._replace(rates=unchanged).rmse(original),
        "rmse_before": test.rmse(original),
        "rmse_after": test.rmse(tuner.surrogate),
        "rmse_scratch": test.rmse(scratch.surrogate),
        "kept": "tuned" if kept else "original",
        "labels": {name: len(rows) for name, rows in lessons.split._asdict().items()},
        "tuning_seconds": round(seconds, 2),
    }
    if lessons.fresh is not None:  # the paper's case
        train, validation, test = split(lessons.fresh)
        model.set_weights(original.model.get_weights())
        tuner.tune(train, validation, *schedule)
        errors = {"rmse_before": test.rmse(original), "rmse_after": test.rmse(tuner.surrogate)}
        figures["refreshed"] = errors
        model.set_weights(weights)
    card = {
        "key": key_of(original.card["key"], settings.drift, replace(tuning, file=None), rates),
        "finetune": {"of": original.card["key"], "drift": settings.drift, "settings": tuning},
    }
    tuner.surrogate.card |= plain(card)
    return Tuned(tuner.surrogate if kept else original, figures)


def replan(after: Site, system: System, surrogate: "Surrogate", users: Users | None) -> Plan:
    """The surrogate's plan on the system's map, judged in the changed world."""
    place = replace(system.settings.place, baselines=())
    system = replace(system, settings=replace(system.settings, place=place))
    return make_plan(after, system, surrogate, users, warn=False)

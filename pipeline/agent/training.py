"""Train the surrogate on labels, then on what its own optimiser finds, until it holds there."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.agent.features import RailTable
from pipeline.agent.inputs import CoreChannels, pooled_inputs
from pipeline.agent.labels import (
    PER_SET,
    Labels,
    create_store,
    draw_user_set,
    for_workers,
    label,
    make_labels,
    stack,
)
from pipeline.agent.limits import Limits
from pipeline.agent.objectives import SurrogateObjective
from pipeline.agent.scope import scope_of
from pipeline.agent.search import search
from pipeline.agent.seeds import Stream
from pipeline.agent.system import System
from pipeline.errors import InputError
from pipeline.progress import progress
from pipeline.provenance import key_of, plain, versions
from pipeline.settings import Settings
from pipeline.workers import Workers
from store import LabelStore
from train.card import VERSION

if TYPE_CHECKING:
    from train.fit import Batch
    from train.surrogate import Inputs, Surrogate

log = logging.getLogger(__name__)

MOST_INPUT_BYTES = 8_000_000_000
_FOUND_STARTS, _FOUND_ROUNDS = 4, 6
_FOUND_SHARE = 4  # one in so many samples of a later batch is a found one
_TASK = 512  # labels
_SHOWN = 400  # test labels that the card keeps, for the report


class Split(NamedTuple):
    """Rows of the labels. No user set is in two of the three."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray

    @classmethod
    def by_user_set(cls, user_set: np.ndarray) -> "Split":
        tenth = user_set % 10
        return cls(*map(np.flatnonzero, ((tenth != 1) & (tenth != 2), tenth == 1, tenth == 2)))


def surrogate_key(labels_key: str, settings: Settings) -> str:
    inputs = settings.labels.count, settings.model, settings.train, _as_trained(settings).user_range
    return key_of(VERSION, labels_key, inputs, _as_trained(settings).power_range)


def check_training(settings: Settings) -> None:
    """Refuse a label count that cannot be split, or whose inputs would not fit in memory."""
    per_link = 20 if settings.model.kind == "pooled" else 10 * (settings.cluster.slots + 4)
    most = MOST_INPUT_BYTES // (
        per_link * settings.array.antennas * _as_trained(settings).user_range[1]
    )
    if not 3 * PER_SET <= settings.labels.count <= most:
        raise InputError(
            f"Training takes {3 * PER_SET} to {most:,} labels here. Change labels.count."
        )


def train_surrogate(
    system: System, labels: LabelStore, path: str | Path, workers: Workers
) -> "Surrogate":
    """Write the surrogate to `path`, and any labels made on the way beside it."""
    check_training(system.settings)
    path, settings = Path(path), system.settings
    key = surrogate_key(labels.require_complete().attrs["key"], settings)
    system = replace(for_workers(system), settings=_as_trained(settings))
    if (system.settings.user_range, system.settings.power_range) != (
        settings.user_range,
        settings.power_range,
    ):
        labels = make_labels(system, path.with_name("labels_paper.zarr"), workers)
    samples = labels.read_all()
    split, rates = Split.by_user_set(samples["user_set"]), samples[settings.train.target]
    tasks = [{k: v[i : i + _TASK] for k, v in samples.items()} for i in range(0, len(rates), _TASK)]
    pooled, formula = _gather(workers.map(pooled_inputs, system, tasks), len(rates))

    from train.fit import score  # TensorFlow loads here

    inputs: Inputs = pooled
    if settings.model.kind == "paper":
        pairs = zip(samples["positions"], samples["users_xy"], strict=True)
        inputs = CoreChannels.look_up(system, list(pairs))
        surrogate = _fit_paper(inputs, rates, split, settings)
    else:
        surrogate = _fit_pooled(system, pooled, rates, split, path.with_name("found.zarr"))

    test, sets = split.test, samples["user_set"][split.test]
    predicted = surrogate.predict(inputs, test)
    line = np.polynomial.Polynomial.fit(formula[split.train], rates[split.train], 1)
    scores = score(predicted, rates[test], sets)._asdict() | {
        "formula": score(line(formula[test]), rates[test], sets)._asdict(),
        "labels": {name: len(rows) for name, rows in split._asdict().items()},
    }
    shown = np.linspace(0, len(test) - 1, min(len(test), _SHOWN)).astype(int)
    surrogate.card |= plain(
        {
            "key": key,
            "model": settings.model,
            "train": settings.train,
            "scope": scope_of(system.settings, system.dictionary),
            "scores": scores,
            "test": {"true": rates[test][shown], "predicted": predicted[shown]},
            "versions": versions(),
        }
    )
    surrogate.save(path)
    return surrogate


def load_surrogate(path: str | Path) -> "Surrogate":
    """Load `surrogate.keras` in Keras' safe mode."""
    from train.surrogate import Surrogate

    return Surrogate.load(path)


def _as_trained(settings: Settings) -> Settings:
    """The paper's network has a fixed number of inputs, and no input for the power."""
    if settings.model.kind != "paper":
        return settings
    users, power = (settings.users.count,) * 2, (settings.radio.tx_power_dbm,) * 2
    return replace(settings, labels=replace(settings.labels, users=users, tx_power_dbm=power))


def _gather(
    parts: Iterator[tuple[np.ndarray, np.ndarray]], count: int
) -> tuple[np.ndarray, np.ndarray]:
    inputs, formula, done = None, np.empty(count), 0
    with progress("look up", count, "labels") as bar:
        for some_inputs, some_formula in parts:
            if inputs is None:
                inputs = np.empty((count, *some_inputs.shape[1:]), np.float32)
            rows = slice(done, done := done + len(some_formula))
            inputs[rows], formula[rows] = some_inputs, some_formula
            bar.update(len(some_formula))
    assert inputs is not None
    return inputs, formula


def _fit_paper(
    inputs: CoreChannels, rates: np.ndarray, split: Split, settings: Settings
) -> "Surrogate":
    from train.fit import Trainer
    from train.models import paper_model
    from train.surrogate import Surrogate

    scaling = {"largest_input": inputs.largest(), "largest_rate": float(rates[split.train].max())}
    model = paper_model(inputs[split.train[:1]].size, **scaling, seed=settings.seed)
    surrogate, steps = Surrogate(model, {"scaling": scaling}), settings.train.steps
    batches = _batches([(inputs, rates, split.train, settings.model.batch)], steps, settings.seed)
    Trainer(surrogate, scaling["largest_rate"]).fit(
        batches, np.full(steps, settings.model.learning_rate)
    )
    return surrogate


def _fit_pooled(
    system: System, inputs: np.ndarray, rates: np.ndarray, split: Split, found_path: Path
) -> "Surrogate":
    from train.fit import Trainer, annealed
    from train.models import pooled_model
    from train.surrogate import Surrogate

    seed, model, train = system.settings.seed, system.settings.model, system.settings.train
    errors: list[float] = []
    card = {"scaling": {"input": "linear SNR", "output": "bit/s/Hz"}, "error_at_optimum": errors}
    surrogate = Surrogate(pooled_model(seed), card)
    trainer, source = Trainer(surrogate), (inputs, rates, split.train, model.batch)

    def validate() -> float:
        rows = split.validation[:2000]
        return float(np.mean((surrogate.predict(inputs, rows) - rates[rows]) ** 2))

    trainer.fit(
        _batches([source], train.steps, seed), annealed(model.learning_rate, train.steps), validate
    )
    LabelStore.resume(found_path, key="")  # refuses to replace anything but labels
    store, steps = create_store(system, found_path, found_by="optimiser"), max(1, train.steps // 8)
    for turn in range(train.rounds):
        new = _label_optima(
            system, surrogate, range(turn * train.round_sets, (turn + 1) * train.round_sets)
        )
        store.resize(store.done + len(new["rate"]))
        store.append(new)
        found = store.read_all()
        found_inputs, found_rates = pooled_inputs(system, found)[0], found[train.target]
        rows = np.arange(len(found_rates))
        fresh = rows[-len(new["rate"]) :]
        miss = np.abs(surrogate.predict(found_inputs, fresh) - found_rates[fresh])
        errors.append(float(miss.sum() / found_rates[fresh].sum()))
        log.info(f"At its own optima the surrogate is off by {errors[-1]:.2%}.")
        sources = [source, (found_inputs, found_rates, rows, max(1, model.batch // _FOUND_SHARE))]
        trainer.fit(
            _batches(sources, steps, seed + turn + 1),
            annealed(model.learning_rate / 8, steps),
            validate,
        )
        if errors[-1] <= train.tolerance:
            break
    store.finish()
    return surrogate


def _label_optima(system: System, surrogate: "Surrogate", numbers: range) -> Labels:
    array, rows = system.settings.array, []
    limits = Limits(system.emmap.rail.length, array.antennas, array.min_spacing)
    with progress("label optima", len(numbers), "user sets") as bar:
        for number in numbers:
            user_set = draw_user_set(system, Stream.FOUND_USERS, number)
            rng = Stream.FOUND.rng(system.settings.seed, number)
            table = RailTable.look_up(
                system, user_set.users[None], system.snr(user_set.tx_power_dbm)
            )
            starts = limits.random(_FOUND_STARTS, rng)
            optima = search(
                SurrogateObjective(table, surrogate), table, limits, starts, rng, _FOUND_ROUNDS
            )
            rows += [label(system, user_set, placement, rng) for placement in optima.placements]
            bar.update()
    return stack(rows)


def _batches(
    sources: list[tuple[Any, np.ndarray, np.ndarray, int]], steps: int, seed: int
) -> "Iterator[Batch]":
    """Each source is inputs, rates, the rows to draw from, and how many of them a batch takes."""
    rng = np.random.default_rng(seed)
    with progress("train", steps, "steps") as bar:
        for _ in range(steps):
            drawn = [
                (x[rows], y[rows])
                for x, y, pool, size in sources
                for rows in [rng.choice(pool, size)]
            ]
            inputs, rates = map(np.concatenate, zip(*drawn, strict=True))
            yield inputs, rates
            bar.update()

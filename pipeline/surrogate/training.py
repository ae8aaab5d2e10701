"""Fit each model. The default one goes on to learn from its own optima, until it holds there.

Importing this module imports TensorFlow.
"""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.io import progress
from pipeline.maps import System
from pipeline.placement import (
    CoreChannels,
    RailTable,
    limits_on,
    objective_on,
    search,
)
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.siblings import store, train
from pipeline.surrogate.inputs import pooled_inputs
from pipeline.surrogate.labels import (
    Labels,
    Split,
    create_store,
    draw_user_set,
    join,
    label_set,
    target_of,
)

log = logging.getLogger(__name__)

_FOUND_STARTS, _FOUND_ROUNDS = 4, 6
_FOUND_SHARE = 0.2  # of a later batch; its size stays, since another would compile anew
_WORTH_FUSING = 700  # steps, from which XLA's compiling pays
_LATER = 8  # a later fit has so many times fewer and smaller steps
_VALIDATED = 2000  # most labels in one look at the validation error


class _Source(NamedTuple):
    inputs: train.Inputs
    rates: train.Rates
    rows: np.ndarray  # to draw from
    per_batch: int


def fit_paper(
    inputs: CoreChannels, rates: train.Rates, split: Split, settings: Settings
) -> train.Surrogate:
    largest_input, largest_rate = inputs.largest(), float(rates[split.train].max())
    model = train.paper_model(
        inputs[split.train[:1]].size, largest_input, largest_rate, settings.seed
    )
    surrogate = train.Surrogate(
        model, {"scaling": {"input": largest_input, "output": largest_rate}}
    )
    source, steps = _Source(inputs, rates, split.train, settings.model.batch), settings.train.steps
    learning_rates = np.full(steps, settings.model.learning_rate)
    trainer = train.Trainer(surrogate, largest_rate, fused=True)
    trainer.fit(_batches([source], steps, settings.seed), learning_rates)
    return surrogate


def fit_pooled(
    system: System, inputs: np.ndarray, rates: train.Rates, split: Split, found_path: Path
) -> train.Surrogate:
    """The labels of the optimiser's own results go into a new store at `found_path`."""
    seed, model, wanted = system.settings.seed, system.settings.model, system.settings.train
    store.LabelStore.resume(found_path, key="")  # refuses to replace anything but labels
    errors: list[float] = []
    service, per_user = system.service, system.settings.per_user
    scale = service.peak if per_user else 1.0
    card = {"scaling": {"input": 1.0, "output": scale}, "error_at_optimum": errors}
    network = train.service_model(seed, *service[:3]) if per_user else train.pooled_model(seed)
    surrogate = train.Surrogate(network, card)
    trainer = train.Trainer(surrogate, scale, fused=wanted.steps >= _WORTH_FUSING)
    drawn = _Source(inputs, rates, split.train, model.batch)

    def validate() -> float:
        rows = split.validation[:_VALIDATED]
        return float(np.mean((surrogate.predict(inputs, rows) - rates[rows]) ** 2))

    learning_rates = train.annealed(model.learning_rate, wanted.steps)
    trainer.fit(_batches([drawn], wanted.steps, seed), learning_rates, validate)

    stored, steps = create_store(system, found_path), max(1, wanted.steps // _LATER)
    learning_rates = train.annealed(model.learning_rate / _LATER, steps)
    per_batch = max(1, round(_FOUND_SHARE * model.batch))
    drawn = drawn._replace(per_batch=max(1, model.batch - per_batch))
    for turn in range(wanted.rounds):
        new = _label_optima(system, surrogate, turn)
        known = stored.done
        stored.resize(known + len(new["rate"]))
        stored.append(new)
        labels = stored.read_all()
        found_inputs = pooled_inputs(system, labels)[0]
        found_rates = labels[target_of(system.settings)]
        found = _Source(found_inputs, found_rates, np.arange(stored.done), per_batch)
        miss = np.abs(surrogate.predict(found_inputs[known:]) - found_rates[known:])
        errors.append(float(miss.sum() / (found_rates[known:].sum() + 1e-30)))
        log.info(f"At its own optima the surrogate is off by {errors[-1]:.2%}.")
        trainer.fit(_batches([drawn, found], steps, seed + turn + 1), learning_rates, validate)
        if errors[-1] <= wanted.tolerance:
            break
    stored.finish()
    return surrogate


def _label_optima(system: System, surrogate: train.Surrogate, turn: int) -> Labels:
    """Search with the surrogate for new user sets, and label where each start ends."""
    sets, parts = system.settings.train.round_sets, []
    limits = limits_on(system.emmap.rail, system.settings, restricted=False)
    with progress("label optima", sets, "user sets") as bar:
        for number in range(turn * sets, (turn + 1) * sets):
            user_set = draw_user_set(system, Stream.FOUND_USERS, number)
            rng, snr = (
                Stream.FOUND.rng(system.settings.seed, number),
                system.snr(user_set.tx_power_dbm),
            )
            table = RailTable.look_up(system, user_set.users[None], snr)
            objective, starts = (
                objective_on(table, system, surrogate),
                limits.random(_FOUND_STARTS, rng),
            )
            optima = search(objective, table, limits, starts, rng, _FOUND_ROUNDS)
            parts.append(label_set(system, user_set, optima.placements, [rng] * _FOUND_STARTS))
            bar.update()
    return join(parts)


def _batches(sources: list[_Source], steps: int, seed: int) -> Iterator[train.Batch]:
    rng = np.random.default_rng(seed)
    with progress("train", steps, "steps") as bar:
        for _ in range(steps):
            drawn = [(source, rng.choice(source.rows, source.per_batch)) for source in sources]
            inputs = np.concatenate([source.inputs[rows] for source, rows in drawn])
            yield inputs, np.concatenate([source.rates[rows] for source, rows in drawn])
            bar.update()

"""From labels to a saved surrogate, with its scores on held-out labels and its scope."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.io import InputError, key_of, plain, progress, versions
from pipeline.io.workers import Workers
from pipeline.maps import System
from pipeline.settings import Settings
from pipeline.siblings import store, train
from pipeline.surrogate.inputs import core_inputs, pooled_inputs
from pipeline.surrogate.labels import (
    PER_SET,
    Labels,
    Split,
    for_workers,
    make_labels,
    target_of,
)
from pipeline.surrogate.scope import scope_of
from pipeline.surrogate.scores import score_on_test

MOST_INPUT_BYTES = 8_000_000_000
_KEY_VERSION = 1  # raising it outdates every stored surrogate
_TASK = 512  # labels
_SHOWN = 400  # test labels that the card keeps, for the report


def surrogate_key(labels_key: str, settings: Settings) -> str:
    users, powers = _ranges(_as_trained(settings))
    inputs = settings.labels.count, settings.model, settings.train, users
    return key_of(_KEY_VERSION, labels_key, inputs, powers)


def require_model(settings: Settings) -> None:
    if not settings.learns:
        raise InputError("This needs a surrogate, and model=none has none. Leave model=none out.")


def check_training(settings: Settings) -> None:
    """Refuse a label count that cannot be split, or whose inputs would not fit in memory."""
    require_model(settings)
    if settings.per_user and (settings.model.kind, settings.train.target) != ("pooled", "rate"):
        raise InputError(
            f"objective={settings.objective} needs each user's Mbit/s, and model=paper and "
            "train.target=core_rate give a sum rate. Leave those out, or the objective."
        )
    per_link = 20 if settings.model.kind == "pooled" else 10 * (settings.cluster.slots + 4)
    most = MOST_INPUT_BYTES // (
        per_link * settings.array.antennas * _as_trained(settings).user_range[1]
    )
    if not 3 * PER_SET <= settings.labels.count <= most:
        raise InputError(
            f"Training takes {3 * PER_SET} to {most:,} labels here. Change labels.count."
        )


def train_surrogate(
    system: System, labels: store.LabelStore, path: str | Path, workers: Workers
) -> "train.Surrogate":
    """Fit the network that predicts a placement's rate, save it and return it.

    Args:
        system: The one that made the labels.
        labels: From `make_labels`.
        path: Where to write `surrogate.keras`. Labels made on the way go beside it.
        workers: Who looks the labels' inputs up.
    """
    check_training(system.settings)
    path, settings = Path(path), system.settings
    key = surrogate_key(labels.require_complete().attrs["key"], settings)
    system = replace(for_workers(system), settings=_as_trained(settings))
    if _ranges(system.settings) != _ranges(settings):
        labels = make_labels(system, path.with_name("labels_paper.zarr"), workers)
    samples = labels.read_all()
    split, rates = Split.by_user_set(samples["user_set"]), samples[target_of(settings)]
    pooled, formula = _look_up(system, samples, workers)

    from pipeline.surrogate.training import fit_paper, fit_pooled  # TensorFlow loads here

    inputs: train.Inputs = pooled
    if settings.model.kind == "paper":
        inputs = core_inputs(system, samples)
        surrogate = fit_paper(inputs, rates, split, settings)
    else:
        surrogate = fit_pooled(system, pooled, rates, split, path.with_name("found.zarr"))

    scores, true, predicted = score_on_test(system, surrogate, samples, split, inputs, formula)
    shown = np.linspace(0, len(true) - 1, min(len(true), _SHOWN)).astype(int)
    surrogate.card |= plain(
        {
            "key": key,
            "model": settings.model,
            "train": settings.train,
            "scope": scope_of(system.settings, system.dictionary),
            "scores": scores,
            "test": {"true": true[shown], "predicted": predicted[shown]},
            "versions": versions(),
        }
    )
    surrogate.save(path)
    return surrogate


def load_surrogate(path: str | Path) -> "train.Surrogate":
    """Load a surrogate in Keras' safe mode.

    Args:
        path: A `surrogate.keras`.

    Example:
        >>> emmap.load_surrogate("outputs/room/surrogate.keras").card["scope"]["users.count"]
        [1, 6]
    """

    return train.Surrogate.load(path)


def _ranges(settings: Settings) -> tuple[tuple[int, int], tuple[float, float]]:
    return settings.user_range, settings.power_range


def _as_trained(settings: Settings) -> Settings:
    """The paper's network has a fixed number of inputs, and no input for the power."""
    if settings.model.kind != "paper":
        return settings
    users, power = (settings.users.count,) * 2, (settings.radio.tx_power_dbm,) * 2
    return replace(settings, labels=replace(settings.labels, users=users, tx_power_dbm=power))


def _look_up(system: System, labels: Labels, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    """`pooled_inputs` of many labels, shared out among the workers."""
    (count, antennas), users = labels["positions"].shape, labels["users_xy"].shape[1]
    inputs, formula = np.empty((count, antennas, 5, users), np.float32), np.empty(count)
    parts = [slice(first, first + _TASK) for first in range(0, count, _TASK)]
    tasks = ({name: values[part] for name, values in labels.items()} for part in parts)
    with progress("look up", count, "labels") as bar:
        for part, found in zip(parts, workers.map(pooled_inputs, system, tasks), strict=True):
            inputs[part], formula[part] = found
            bar.update(len(formula[part]))
    return inputs, formula

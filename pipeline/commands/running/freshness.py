"""Whether a stage's output matches the settings. Only content counts, never names or times."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pipeline.commands.running.job import Job
from pipeline.dimensioning import KINDS, dimension_key
from pipeline.io import InputError, key_of
from pipeline.maps import map_key, serves
from pipeline.planning import plan_key, read_plan
from pipeline.siblings import store, train
from pipeline.surrogate import label_basis, require_model, surrogate_key


class Output(NamedTuple):
    files: tuple[str, ...]  # the first carries the key; the others may be absent
    wanted: Callable[[Job], str]  # the key that a job's settings call for
    stored: Callable[[Path], str | None]  # the key of a file; None while it is unfinished


def _map(job: Job) -> str:
    """That of the map in its folder, if that one serves: later stages' keys build on it."""
    attrs = store.read_attrs(job.out / "map.zarr")
    if serves(attrs, job.site, job.settings):
        return attrs["key"]
    return map_key(job.site, job.settings)


def _labels(job: Job) -> str:
    return key_of(label_basis(_map(job), job.dictionary, job.settings))


def _surrogate(job: Job) -> str:
    return surrogate_key(_labels(job), job.settings)


def _plan(job: Job) -> str:
    basis = _surrogate(job) if job.settings.learns else _labels(job)
    return plan_key(basis, job.site, job.settings, job.users)


def _stored_map(path: Path) -> str | None:
    stored = store.MapStore(path)
    return stored.attrs["key"] if stored.complete else None


def _stored_labels(path: Path) -> str | None:
    stored = store.LabelStore(path)
    return f"{stored.attrs['key']}-{stored.done}" if stored.complete else None


def _stored_dimension(path: Path) -> str | None:
    with suppress(ValueError, KeyError, TypeError):
        if (content := json.loads(path.read_bytes()))["format"] == "emmap-dimension":
            whole = all((path.parent / name).exists() for name in OUTPUTS["dimension"].files)
            return content["key"] if whole else None
    raise InputError(f"{path} is not emmap's, or is damaged. Move it away, or choose another out.")


_KINDS_PLANS = [f"plan_{kind}.{form}" for kind in KINDS for form in ("json", "csv")]

OUTPUTS = {
    "build_map": Output(("map.zarr",), _map, _stored_map),
    "label": Output(
        ("labels.zarr",), lambda job: f"{_labels(job)}-{job.settings.labels.count}", _stored_labels
    ),
    "train": Output(
        ("surrogate.keras", "found.zarr"), _surrogate, lambda path: train.read_card(path)["key"]
    ),
    "optimize": Output(
        ("plan.json",),
        _plan,
        lambda path: read_plan(path).key,
    ),
    "dimension": Output(
        ("dimension.json", "dimension.png", "dimension.html", *_KINDS_PLANS),
        lambda job: dimension_key(
            _map(job), job.dictionary.digest(), job.site, job.settings, job.users
        ),
        _stored_dimension,
    ),
}


def flaw(job: Job, verb: str, folder: Path) -> str | None:
    """Why a verb's output in `folder` does not serve this job; None if it does."""
    output = OUTPUTS[verb]
    path = folder / output.files[0]
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return "is missing"
    if (key := output.stored(path)) is None:
        return "is unfinished"
    return None if key == output.wanted(job) else "is stale: it was made from other inputs"


def require(job: Job, verb: str) -> None:
    if verb == "train":
        require_model(job.settings)
    if problem := flaw(job, verb, job.out):
        command = " ".join(filter(None, ["emmap", verb, job.overrides]))
        raise InputError(
            f"{job.out / OUTPUTS[verb].files[0]} {problem}. Make it with `{command}`, or let "
            "`emmap run` do all that is needed."
        )

"""`info`: prints what a map, a label set or a surrogate is."""

import os
import time
from pathlib import Path
from typing import Any

import yaml

from pipeline.commands.running.job import Job
from pipeline.io import InputError
from pipeline.siblings import store, train


def info(job: Job) -> None:
    start, target = time.perf_counter(), job.path or job.out
    paths = [target]
    if target.is_dir() and target.suffix != ".zarr" and not store.read_attrs(target):
        paths = sorted([*target.glob("[!.]*.zarr"), *target.glob("[!.]*.keras")])
    if not paths or not target.exists():
        raise InputError(
            f"There is no map, label set or surrogate at {target}. Give out=DIR or path=FILE, or "
            "make them with `emmap run`."
        )
    for path in paths:
        text = yaml.safe_dump(
            {str(path): _describe(path)},
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
        )
        print(text)
    if (
        job.path is None
        and not store.read_attrs(target)
        and target.is_dir()
        and os.access(target, os.W_OK)
    ):
        job.record("info", {"files": len(paths)}, start)


def _describe(path: Path) -> dict[str, Any]:
    if not path.is_dir():
        if path.suffix != ".keras":
            raise InputError(f"{path} is no map, label set or surrogate. Give a .zarr or a .keras.")
        return {name: value for name, value in train.read_card(path).items() if name != "test"}
    if store.read_attrs(path).get("format") == store.LabelStore.FORMAT:
        return store.describe(store.LabelStore(path))
    stored = store.MapStore(path)
    return store.describe(stored) | {"missing_tiles": len(stored.missing_tiles())}

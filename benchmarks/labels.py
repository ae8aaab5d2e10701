"""Labels on the subway's map: how two workers scale, and what would limit many."""

import operator
import pickle
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import Row, interval
from emmap import System, Workers, make_labels
from pipeline.settings.stages import DaskSettings
from pipeline.siblings.store import LabelStore
from pipeline.surrogate.labels import label_range

SCALING_LABELS, TURNS = 4096, 4  # one worker and two take turns, since the machine's pace wanders


def measure(work: Path) -> list[Row]:
    job = demo_job(work, "subway")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one, two = np.transpose(
            [[_rate(job.system, folder / f"{n}-{i}.zarr", n) for n in (1, 2)] for i in range(TURNS)]
        )
        costs = _costs(job.system, LabelStore(folder / "1-0.zarr", write=True), 256 / one.mean())
    return [
        (
            "two workers against one, once started",
            "2× at best",
            f"{interval(two / one, 2, '×')} ({two.mean():.0f} and {one.mean():.0f} labels/s)",
        ),
        *costs,
    ]


def _rate(system: System, path: Path, count: int) -> float:
    """Labels a second with so many workers, after each has loaded its kernels."""

    def label(workers: Workers, total: int) -> None:
        settings = replace(system.settings, labels=replace(system.settings.labels, count=total))
        make_labels(replace(system, settings=settings), path, workers)

    with Workers(DaskSettings(workers=count)) as workers:
        label(workers, 256)
        start = time.perf_counter()
        label(workers, 256 + SCALING_LABELS)
        return SCALING_LABELS / (time.perf_counter() - start)


def _costs(system: System, store: LabelStore, task_s: float) -> list[Row]:
    def seconds(workers: Workers, shared: object, tasks: int) -> float:
        start = time.perf_counter()
        list(workers.map(operator.is_, shared, range(tasks)))
        return time.perf_counter() - start

    with Workers(DaskSettings(workers=1)) as workers:
        seconds(workers, None, 10)
        per_task = seconds(workers, None, 1000) / 1000
        per_byte = seconds(workers, np.random.default_rng(0).bytes(200_000_000), 1) / 200e6
    batch = label_range(system, range(256))
    store.resize(store.done + 20 * 256)
    start = time.perf_counter()
    for _ in range(20):
        store.append(batch)
    write = (time.perf_counter() - start) / 20
    size = len(pickle.dumps(system))
    return [
        ("dask's cost for a task", "", f"{per_task * 1e3:.1f} ms"),
        ("the driver's cost to write a task's 256 labels", "", f"{write * 1e3:.0f} ms"),
        ("dask's cost for a byte sent to a worker, on loopback", "", f"{per_byte * 1e9:.1f} ns"),
        (
            "sent to each worker once; returned by each task",
            "",
            f"{size / 1e6:.0f} MB; {len(pickle.dumps(batch)) / 1e3:.0f} kB",
        ),
        (
            "by these costs: the workers that one driver can feed",
            "",
            f"{task_s / (per_task + write):.0f}, or {256 / (per_task + write):,.0f} labels/s",
        ),
        ("by these costs: sending the map to 1,000 workers", "", f"{1e3 * size * per_byte:.0f} s"),
    ]

"""Labels on the subway's map: throughput, scaling, the driver's memory, and dask's costs."""

import operator
import pickle
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import Row, run_emmap
from pipeline import System, Workers, make_labels
from pipeline.agent.labels import label_range
from pipeline.settings.stages import DaskSettings
from store import LabelStore

SCALING_LABELS = 4096


def measure(work: Path) -> list[Row]:
    job = demo_job(work, "subway")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(job.out / "map.zarr", folder / "map.zarr")
        usage = {}
        for count in (10_000, 100_000):
            shutil.rmtree(folder / "labels.zarr", ignore_errors=True)
            usage[count] = run_emmap("label", f"labels.count={count}", f"out={folder}")
        one, two = (_rate(job.system, folder / f"{n}.zarr", n) for n in (1, 2))
        costs = _costs(job.system, LabelStore(folder / "1.zarr", write=True))
    few, many = usage.values()
    return [
        ("10⁵ labels, the whole command", "≤ 600 s", f"{many.seconds:.0f} s"),
        (
            "two workers against one, once started",
            "≥ 1.8×",
            f"{two / one:.2f}× ({two:.0f} and {one:.0f} labels/s)",
        ),
        (
            "the driver's peak memory for 10⁴ and 10⁵ labels",
            "not growing",
            f"{few.driver_gb:.3f} and {many.driver_gb:.3f} GB",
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


def _costs(system: System, store: LabelStore) -> list[Row]:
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
    return [
        ("dask's cost for a task", "", f"{per_task * 1e3:.1f} ms"),
        ("the driver's cost to write a task's 256 labels", "", f"{write * 1e3:.0f} ms"),
        ("dask's cost for a byte sent to a worker, on loopback", "", f"{per_byte * 1e9:.1f} ns"),
        (
            "sent to each worker once; returned by each task",
            "",
            f"{len(pickle.dumps(system)) / 1e6:.0f} MB; {len(pickle.dumps(batch)) / 1e3:.0f} kB",
        ),
    ]

"""One driver and many light workers, whose tasks sleep as long as labels take."""

import json
import math
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import dask
import distributed
import numpy as np
import psutil

from benchmarks.demo import demo_job
from benchmarks.light_workers import allow_many_sockets, pretend
from benchmarks.tools import Row
from emmap import Workers
from pipeline.settings.stages import DaskSettings
from pipeline.siblings import store
from pipeline.surrogate.labels import create_store, pack_range, task_size

WORKERS, LABELS = 1000, 10_000_000
FITTING, TASKS_EACH = 250, 4  # light workers that two cores can carry beside the driver
PER_PROCESS = 125
RECEIVERS = 64  # of the whole map: each holds it twice


class Stage(NamedTuple):
    busy: float  # share of the workers' time, from the first submission to the last write
    cpu_s: np.ndarray  # for each task: the driver's, and the scheduler's


def measure(work: Path) -> list[Row]:
    allow_many_sockets()
    system = demo_job(work, "subway").system
    labels = replace(system.settings.labels, count=LABELS)
    system = replace(system, settings=replace(system.settings, labels=labels))
    size, tasks = task_size(LABELS), math.ceil(LABELS / task_size(LABELS))
    with tempfile.TemporaryDirectory(dir=work) as folder:
        stored = create_store(system, Path(folder, "labels.zarr"))
        stored.resize(LABELS)
        pack_range((system, stored.packer()), range(8))
        start = time.perf_counter()
        files = pack_range((system, stored.packer()), range(size)).files
        job = task_s, _ = time.perf_counter() - start, files
        few, many = (
            _stage(stored, job, FITTING, TASKS_EACH * FITTING),
            _stage(stored, job, WORKERS, tasks),
        )
    sending, sending_s = _sending(pickle.dumps(system))
    kilobytes, cost_s = sum(map(len, files.values())) / 1e3, many.cpu_s.max()
    # The map is sent, the workers take their turns, and the last turn's results are written.
    whole_s = sending_s + math.ceil(tasks / WORKERS) * task_s + tasks % WORKERS * cost_s
    return [
        (
            "a task, in a stage of 10⁷ labels",
            "",
            f"{size:,} labels, {task_s:.1f} s, {kilobytes:,.0f} kB",
        ),
        (
            "its cost to the driver, with writing; to the scheduler",
            "",
            "{:.1f}; {:.1f} ms".format(*many.cpu_s * 1e3),
        ),
        ("by these costs: the workers that can be kept busy", "800", f"{task_s / cost_s:,.0f}"),
        *sending,
        (
            "by these costs: 1,000 busy over that whole stage",
            "80%",
            f"{tasks * task_s / WORKERS / whole_s:.0%} of {whole_s:.0f} s",
        ),
        (f"{FITTING} light workers, busy over {TASKS_EACH} tasks each", "80%", f"{few.busy:.0%}"),
        (
            f"{WORKERS:,} light workers on the same two cores, over the whole stage",
            "",
            f"{many.busy:.0%}",
        ),
    ]


@contextmanager
def _cluster(count: int) -> Iterator[tuple[distributed.Client, Workers, psutil.Popen]]:
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def start(*arguments: str) -> psutil.Popen:
            process = psutil.Popen([sys.executable, "-m", *arguments], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        info, local = Path(folder, "scheduler.json"), ("--host", "127.0.0.1", "--port", "0")
        quiet = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        scheduler = start("dask", "scheduler", *local, *quiet, "--scheduler-file", str(info))
        while not info.exists() or not info.read_text().endswith("}"):
            time.sleep(0.1)
        address = json.loads(info.read_text())["address"]
        for first in range(0, count, PER_PROCESS):
            start("benchmarks.light_workers", address, str(min(PER_PROCESS, count - first)))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        while len(client.nthreads()) < count:
            time.sleep(1)
        yield client, stack.enter_context(Workers(DaskSettings(address, timeout=60))), scheduler


def _stage(
    stored: store.LabelStore, job: tuple[float, dict[str, bytes]], count: int, tasks: int
) -> Stage:
    with _cluster(count) as (_, workers, scheduler):

        def cpu_s() -> np.ndarray:
            return np.array([sum(each.cpu_times()[:2]) for each in (psutil.Process(), scheduler)])

        start, before = time.perf_counter(), cpu_s()
        for n, files in enumerate(workers.map(pretend, job, range(tasks))):
            named = {key.replace("/c/0", f"/c/{n}"): content for key, content in files.items()}
            stored.append_packed(store.Packed(n, named))
        busy = tasks * job[0] / count / (time.perf_counter() - start)
        return Stage(busy, (cpu_s() - before) / tasks)


def _sending(content: bytes) -> tuple[list[Row], float]:
    """Also the seconds that 1,000 workers would take."""
    size = len(content)

    def copies(dask_worker: distributed.Worker) -> int:
        return round(dask_worker.transfer_outgoing_bytes_total / size)

    with _cluster(RECEIVERS) as (client, workers, _):
        start = time.perf_counter()
        list(workers.map(pretend, (0.5, None, content), range(3 * RECEIVERS)))
        seconds, sent = time.perf_counter() - start, [*client.run(copies).values()]
    copy_s, fan = (
        seconds / (1 + sum(sent)),
        dask.config.get("distributed.worker.connections.incoming"),
    )
    sending_s = copy_s * (2 + fan * math.ceil(math.log(WORKERS, 1 + fan)))
    return [
        (
            f"the map of {size / 1e6:.0f} MB to {RECEIVERS} light workers",
            "",
            f"{sum(sent)} copies by {np.count_nonzero(sent)} workers, {copy_s:.2f} s each",
        ),
        ("by that cost: to 1,000 workers on their own machines", "", f"{sending_s:.0f} s"),
    ], sending_s

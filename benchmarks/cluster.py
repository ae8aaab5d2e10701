"""One driver and 1,000 light workers, whose tasks sleep as long as labels take."""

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

import dask
import distributed
import numpy as np
import psutil

from benchmarks.demo import demo_job
from benchmarks.light_workers import allow_many_sockets, hold, pretend
from benchmarks.tools import Row
from emmap import System, Workers
from pipeline.settings.stages import DaskSettings
from pipeline.siblings import store
from pipeline.surrogate.labels import create_store, pack_range, task_size

WORKERS, LABELS, PER_PROCESS = 1000, 10_000_000, 250
RECEIVERS = 64  # of the whole map: each holds it twice


def measure(work: Path) -> list[Row]:
    allow_many_sockets()
    system = demo_job(work, "subway").system
    with tempfile.TemporaryDirectory(dir=work) as folder:
        rows, stage_s, busy_s = _feeding(system, Path(folder))
    more, sending_s = _sending(pickle.dumps(system))
    whole = f"{busy_s / (stage_s + sending_s):.0%}"
    return [*rows, *more, ("busy over the whole stage, with that sending added", "", whole)]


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


def _feeding(system: System, folder: Path) -> tuple[list[Row], float, float]:
    """Also the stage's seconds, and those that a worker is busy."""
    labels = replace(system.settings.labels, count=LABELS)
    system = replace(system, settings=replace(system.settings, labels=labels))
    stored, size = create_store(system, folder / "labels.zarr"), task_size(LABELS)
    stored.resize(LABELS)
    pack_range((system, stored.packer()), range(8))
    start = time.perf_counter()
    files = pack_range((system, stored.packer()), range(size)).files
    task_s, tasks, spans = time.perf_counter() - start, math.ceil(LABELS / size), []

    with _cluster(WORKERS) as (_, workers, scheduler):
        cpu = -np.array([sum(each.cpu_times()[:2]) for each in (psutil.Process(), scheduler)])
        start = time.time()
        for n, (got, *span) in enumerate(workers.map(pretend, (task_s, files), range(tasks))):
            named = {key.replace("/c/0", f"/c/{n}"): content for key, content in got.items()}
            stored.append_packed(store.Packed(min((n + 1) * size, LABELS), named))
            spans.append(span)
        stage_s = time.time() - start
        cpu += [sum(each.cpu_times()[:2]) for each in (psutil.Process(), scheduler)]
    begun, ended = np.transpose(spans)
    first, last = np.sort(begun)[[WORKERS - 1, -1]]
    steady = (ended.clip(first, last) - begun.clip(first, last)).sum() / WORKERS / (last - first)
    each, kilobytes = cpu / tasks, sum(map(len, files.values())) / 1e3
    rows = [
        (
            "a task of a stage of 10⁷ labels",
            "",
            f"{size:,} labels, {task_s:.1f} s, {kilobytes:,.0f} kB",
        ),
        (
            "its cost to the driver, with writing; to the scheduler",
            "",
            "{:.1f}; {:.1f} ms".format(*each * 1e3),
        ),
        ("by these costs: the workers that can be fed", "1,000", f"{task_s / each.max():,.0f}"),
        (
            f"{WORKERS:,} light workers: busy from their start until the last task's",
            "80%",
            f"{steady:.0%}",
        ),
        (
            "busy over the whole stage",
            "",
            f"{tasks * task_s / WORKERS / stage_s:.0%} of {stage_s:.0f} s",
        ),
    ]
    return rows, stage_s, tasks * task_s / WORKERS


def _sending(content: bytes) -> tuple[list[Row], float]:
    """Also the seconds that 1,000 workers would take."""
    size = len(content)

    def copies(dask_worker: distributed.Worker) -> int:
        return round(dask_worker.transfer_outgoing_bytes_total / size)

    with _cluster(RECEIVERS) as (client, workers, _):
        start = time.perf_counter()
        list(workers.map(hold, content, [0.5] * 3 * RECEIVERS))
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

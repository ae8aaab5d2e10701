import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from emmap import InputError, Workers, make_labels
from pipeline.settings.stages import DaskSettings
from pipeline.siblings.store import LabelStore

# Dask leaves sockets of failed connections to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture
def cluster(tmp_path):
    """A real `dask scheduler` on loopback, and a function that starts a `dask worker`."""
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
            process = subprocess.Popen(
                command, cwd=tmp_path / "elsewhere", env=env, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        info = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(info))
        while not info.exists() or not info.read_text().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(info.read_text())["address"]
        yield address, scheduler, lambda: start("worker", address, "--nthreads", "1", "--no-nanny")


def test_a_worker_killed_in_mid_run_costs_nothing_but_time(tiny, cluster, tmp_path, monkeypatch):
    address, _, start_worker = cluster
    first, append = start_worker(), LabelStore.append

    def kill_after_the_first_batch(store, values):
        append(store, values)
        if first.poll() is None:
            first.kill()
            first.wait()
            start_worker()  # it joins late, and must get the map too

    monkeypatch.setattr(LabelStore, "append", kill_after_the_first_batch)
    with Workers(DaskSettings(address=address, timeout=60)) as workers:
        labels = make_labels(tiny.job.system, tmp_path / "labels.zarr", workers)
    assert first.returncode == -9
    np.testing.assert_array_equal(
        labels.read("rate"), LabelStore(tiny.out / "labels.zarr").read("rate")
    )
    assert not any((tmp_path / "elsewhere").iterdir())


def test_a_scheduler_without_workers_or_gone_gets_a_message(cluster):
    address, scheduler, _ = cluster
    settings = DaskSettings(address=address, timeout=2)
    with Workers(settings) as workers, pytest.raises(InputError, match=r"no workers.*dask worker"):
        list(workers.map(max, 1, [2]))
    scheduler.kill()
    scheduler.wait()
    with (
        Workers(replace(settings, timeout=0.5)) as workers,
        pytest.raises(InputError, match="No dask scheduler"),
    ):
        list(workers.map(max, 1, [2]))


def test_the_local_cluster_stays_on_loopback_and_leaves_no_trace():
    me, environment = psutil.Process(), dict(os.environ)
    with Workers(DaskSettings(workers=1)) as workers:
        assert list(workers.map(max, 3, range(6))) == [3, 3, 3, 3, 4, 5]
        assert dict(os.environ) == environment
        family = [me, *me.children(recursive=True)]
        hosts = [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert len(hosts) >= 3 and set(hosts) == {"127.0.0.1"}

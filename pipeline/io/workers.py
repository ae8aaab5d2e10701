"""Dask workers: a cluster on loopback, an existing scheduler, or none at all."""

import logging
import os
import signal
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self, TypeVar

import dask
import distributed
from distributed.client import ClosedClientError

from pipeline.io.errors import InputError
from pipeline.settings.stages import DaskSettings

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_LOCAL_WORKERS = 8  # unless asked: each holds a scene or a map
_TASKS_AHEAD = 3  # per thread; this bounds the driver's memory


class Workers:
    """Dask workers, as a context manager. They start on first use, and write nothing.

    Args:
        settings: The `dask` part of `Settings`. Without it, one local process for each core.
    """

    def __init__(self, settings: DaskSettings | None = None) -> None:
        self._settings = settings or DaskSettings()
        self._client: distributed.Client | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client = None
        self._stack.close()

    @property
    def threads(self) -> int:
        """How many tasks run at once."""
        client = self._connect()
        return 1 if client is None else max(1, sum(client.nthreads().values()))

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Iterable[Item]
    ) -> Iterator[Result]:
        """Yield `function(shared, item)` in order. `shared` travels to each worker once."""
        client = self._connect()
        if client is None:
            yield from (function(shared, item) for item in items)
            return
        # A plugin, unlike scattered data, also reaches workers that join or restart later.
        name = f"emmap-{uuid.uuid4().hex}"
        try:
            client.register_plugin(_Holder(shared), name=name)
        except ImportError as error:
            raise InputError(f"A worker lacks a package ({error}). Install emmap there.") from None
        try:
            yield from self._in_order(client, partial(_call, function, name), items)
        except (distributed.KilledWorker, distributed.CancelledError, ClosedClientError) as error:
            raise InputError(
                "The workers keep dying, or the scheduler is gone; lack of memory is the usual "
                f"cause. Finished work is kept: run the command again to resume. ({error})"
            ) from None
        finally:
            if client.status == "running":  # a cluster may outlive us, so free its memory
                client.unregister_worker_plugin(name)

    def _in_order(
        self, client: distributed.Client, task: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        ahead = _TASKS_AHEAD * self.threads
        running: deque[distributed.Future] = deque()
        for order, item in enumerate(items):
            running.append(client.submit(task, item, priority=-order, pure=False))
            if len(running) > ahead:
                yield self._wait(client, running.popleft())
        while running:
            yield self._wait(client, running.popleft())

    def _wait(self, client: distributed.Client, future: distributed.Future) -> Any:
        while True:
            try:
                return future.result(timeout=self._settings.timeout)
            except TimeoutError:
                self._require_workers(client, patience=60)  # time for a restart

    def _connect(self) -> distributed.Client | None:
        address, timeout = self._settings.address, self._settings.timeout
        if self._client is not None or (address is None and self._settings.workers == 0):
            return self._client
        try:
            target = address or self._start_cluster()
            client = distributed.Client(
                target, timeout=timeout if address else 60, set_as_default=False
            )
        except (OSError, ValueError) as error:
            if address is None:
                raise
            raise InputError(
                f"No dask scheduler answers at {address} ({error}). Start one with `dask "
                "scheduler`, or leave dask.address out to work on this machine."
            ) from None
        self._client = self._stack.enter_context(client)
        self._require_workers(client, timeout)
        return client

    def _start_cluster(self) -> distributed.LocalCluster:
        from dask.system import CPU_COUNT

        # Dask's own sampling and its warnings on busy kernels only cost time here.
        quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}
        self._stack.enter_context(dask.config.set(quiet))
        self._stack.enter_context(_same_environment())
        with _same_environment(), _deaf_to_ctrl_c():
            cluster = distributed.LocalCluster(
                n_workers=self._settings.workers or min(CPU_COUNT, _MOST_LOCAL_WORKERS),
                threads_per_worker=1,
                memory_limit=None,
                host="127.0.0.1",  # a scheduler runs any code sent to it
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        return self._stack.enter_context(cluster)

    def _require_workers(self, client: distributed.Client, patience: float) -> None:
        try:
            client.wait_for_workers(1, timeout=patience)
        except OSError:  # a timeout is one
            address = self._settings.address or "the local address"
            raise InputError(
                f"The scheduler at {address} has no workers. Start some with `dask worker "
                f"{self._settings.address or 'ADDRESS'}`, or raise dask.timeout if they are queued."
            ) from None


def in_worker() -> bool:
    try:
        return distributed.get_worker() is not None
    except ValueError:
        return False


class _Holder(distributed.WorkerPlugin):
    def __init__(self, value: Any) -> None:
        self.value = value


def _call(function: Callable[[Any, Item], Result], name: str, item: Item) -> Result:
    holder: Any = distributed.get_worker().plugins[name]
    return function(holder.value, item)


@contextmanager
def _same_environment() -> Iterator[None]:
    """Dask sets its workers' thread limits in this process too, which would slow training."""
    before = dict(os.environ)
    try:
        yield
    finally:
        limits = dask.config.get("distributed.nanny.pre-spawn-environ")
        for name in (*limits, "PYTHONHASHSEED", "__DASK_PARENT_PID"):
            os.environ.pop(name, None)
            if name in before:
                os.environ[name] = before[name]


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started here inherit the deafness, so that the driver alone stops them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)

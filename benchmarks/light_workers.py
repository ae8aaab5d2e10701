"""`python -m benchmarks.light_workers ADDRESS COUNT`: many real dask workers in one process."""

import asyncio
import resource
import sys
import time
from typing import Any

import dask
import distributed

# What each would spend on watching its own process is not the driver's cost.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.tick.cycle": "1h",
    "distributed.admin.tick.limit": "2h",
    "distributed.comm.timeouts.connect": "120s",
}


def pretend(job: tuple[Any, ...], _: int) -> Any:
    """Take as long as a real task, and return as much."""
    seconds, result = job[:2]
    time.sleep(seconds)
    return result


def allow_many_sockets() -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


async def serve(address: str, count: int) -> None:
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    options: dict[str, Any] = where | {"nthreads": 1, "memory_limit": None}
    workers = [await distributed.Worker(address, **options) for _ in range(count)]
    await workers[0].finished()


if __name__ == "__main__":
    allow_many_sockets()
    with dask.config.set(QUIET):
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))

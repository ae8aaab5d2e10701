"""Run benchmarks by name, each to its Markdown table."""

import inspect
import time
import traceback
from collections.abc import Collection, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from itertools import groupby
from typing import Any

# These read no wall clock, so they run two at a time; the longest come first.
UNTIMED = (
    "models",
    "long_search",
    "paper_model",
    "map_accuracy",
    "tracking",
    "placement",
    "knowledge",
    "measured_paths",
    "patterns",
)


def measure(name: str, options: dict[str, Any]) -> str | None:
    """The benchmark's table; empty if it is skipped, and None if it fails."""
    try:
        start, module = time.perf_counter(), import_module(f"benchmarks.{name}")
        wanted = inspect.signature(module.measure).parameters
        missing = getattr(module, "missing", lambda: None)()
        if missing or ("surveys" in wanted and options["surveys"] is None):
            print(f"Benchmark {name} is skipped: it needs {missing or '--surveys FOLDER'}.")
            return ""
        rows = module.measure(**{key: value for key, value in options.items() if key in wanted})
    except (Exception, SystemExit):  # hours of the others' work should not be lost
        traceback.print_exc()
        return None
    header = getattr(module, "HEADER", ("what", "compare with", "measured"))
    table = "".join(f"| {' | '.join(line)} |\n" for line in (header, ("---",) * len(header), *rows))
    print(f"\nBenchmark {name}, in {time.perf_counter() - start:.0f} s:\n{table}", flush=True)
    return table


def in_order(names: Collection[str]) -> list[str]:
    """The timed ones first, so that the demo runs which they time are made undisturbed."""
    return [name for name in names if name not in UNTIMED] + [n for n in UNTIMED if n in names]


def measure_all(names: list[str], options: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    for untimed, group in groupby(names, UNTIMED.__contains__):
        if not untimed:
            yield from ((name, measure(name, options)) for name in group)
            continue
        with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
            running = {pool.submit(measure, name, options): name for name in group}
            yield from ((running[done], done.result()) for done in as_completed(running))

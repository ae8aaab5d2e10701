"""`python -m benchmarks [NAME ...]`: measure, and rewrite those tables of the docs."""

import argparse
import inspect
import re
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1] / "docs"
PAGES = {
    name: page
    for page in (DOCS / "performance.md", DOCS / "results.md")
    for name in re.findall(r"<!-- (\w+) -->", page.read_text(encoding="utf-8"))
}


def write_table(name: str, header: tuple[str, ...], rows: list[tuple[str, ...]]) -> None:
    """Replace the table that follows a page's `<!-- name -->`."""
    lines = [header, ("---",) * len(header), *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(table, flush=True)
    page = PAGES[name].read_text(encoding="utf-8")
    page = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found: found[1] + table, page)
    PAGES[name].write_text(page, encoding="utf-8")


def run(name: str, options: dict[str, Any]) -> None:
    start, module = time.perf_counter(), import_module(f"benchmarks.{name}")
    wanted = inspect.signature(module.measure).parameters
    missing = getattr(module, "missing", lambda: None)()
    if missing or ("surveys" in wanted and options["surveys"] is None):
        print(f"Benchmark {name} is skipped: it needs {missing or '--surveys FOLDER'}.")
        return
    rows = module.measure(**{key: value for key, value in options.items() if key in wanted})
    print(f"\nBenchmark {name}, in {time.perf_counter() - start:.0f} s:")
    write_table(name, getattr(module, "HEADER", ("what", "compare with", "measured")), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(PAGES)}")
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks"), help="keeps runs")
    parser.add_argument("--two-rooms", type=Path, help="the XML of ns3sionna's two-room scene")
    parser.add_argument("--surveys", type=Path, help="the folder of the measured surveys")
    options = parser.parse_args()
    if unknown := set(options.names) - set(PAGES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    start, failed = time.perf_counter(), []
    for name in options.names or PAGES:
        try:
            run(name, vars(options))
        except (Exception, SystemExit):  # hours of the others' work should not be lost
            traceback.print_exc()
            failed.append(name)
    print(f"All took {(time.perf_counter() - start) / 60:.0f} minutes.")
    if failed:
        raise SystemExit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()

"""`python -m benchmarks [NAME ...]`: measure, and rewrite those tables of docs/performance.md."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path

from benchmarks.tools import Row

PAGE = Path(__file__).parents[1] / "docs/performance.md"


def write_table(name: str, rows: list[Row]) -> None:
    """Replace the table that follows the page's `<!-- name -->`."""
    lines = [("what", "target", "measured"), ("---",) * 3, *rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(table)
    page = PAGE.read_text(encoding="utf-8")
    page = re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found: found[1] + table, page)
    PAGE.write_text(page, encoding="utf-8")


def main() -> None:
    names = re.findall(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(names)}")
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks"), help="keeps runs")
    parser.add_argument("--two-rooms", type=Path, help="the XML of ns3sionna's two-room scene")
    options = parser.parse_args()
    if unknown := set(options.names) - set(names):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    for name in options.names or names:
        measure = import_module(f"benchmarks.{name}").measure
        wanted = inspect.signature(measure).parameters
        write_table(name, measure(**{k: v for k, v in vars(options).items() if k in wanted}))


if __name__ == "__main__":
    main()

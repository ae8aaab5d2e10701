"""What moving, reshaping and both add in each building, from the study of that name."""

from pathlib import Path

from benchmarks.demo import BUILDINGS
from benchmarks.studies import read_rates
from benchmarks.tools import interval

HEADER = ("bit/s/Hz", "neither", "moving adds", "reshaping adds", "both add")


def measure(work: Path) -> list[tuple[str, ...]]:
    rates, rows = read_rates(work, "buildings"), []
    for scene in BUILDINGS:
        for case in dict.fromkeys(case for case, _ in rates):
            neither, *others = (
                rates[case, method][scene]
                for method in ("one_pattern", "translatable", "even_spread", "analytic")
            )
            gains = (interval(other - neither, 1) for other in others)
            rows.append((f"{scene}, {case}", interval(neither, 1), *gains))
    return rows

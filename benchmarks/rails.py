"""The paper's claim that fixed patterns need several rails to match one rail of couplers."""

from pathlib import Path

from benchmarks.studies import read_rates
from benchmarks.tools import interval

COUNTS = (1, 2, 3, 4)
HEADER = ("% over couplers on one rail", *(f"{n} rail{'s' * (n > 1)}" for n in COUNTS))
METHODS = {
    "broadside_translatable": "a broadside beam, sliding",
    "translatable": "the best fixed pattern, sliding",
    "analytic": "flexible couplers",
}


def measure(work: Path) -> list[tuple[str, ...]]:
    rates = {method: curve for (_, method), curve in read_rates(work, "rails").items()}
    one = rates["analytic"][1]
    return [
        (label, *(interval(100 * (rates[method][n] - one) / one.mean(), 1) for n in COUNTS))
        for method, label in METHODS.items()
    ]

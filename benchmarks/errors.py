"""Each surrogate's error on held-out user sets, beside the fitted formula's."""

from pathlib import Path
from typing import Any

from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.service import OBJECTIVES, service_job
from pipeline.commands.running.job import read_metrics

HEADER = ("RMSE, the surrogate's and the formula's", "within a user set", "overall")


def measure(work: Path) -> list[tuple[str, ...]]:
    rows = [
        _row(f"sum rate, {scene}, bit/s/Hz", read_metrics(demo_job(work, scene).out)["train"], 2)
        for scene in BUILDINGS
    ]
    for objective in OBJECTIVES:
        scores = read_metrics(service_job(work, objective).out)["train"]
        rows.append(_row(f"a user's Mbit/s, `{objective}`, patterns given", scores, 1))
        rows.append(_row("the same, patterns guessed", scores["patterns_unknown"], 0))
    return rows


def _row(what: str, scores: dict[str, Any], digits: int) -> tuple[str, ...]:
    pairs = ((scores[name], scores["formula"][name]) for name in ("rmse_within_set", "rmse"))
    return (what, *(f"{a:.{digits}f} and {b:.{digits}f} ({a / b:.2f}×)" for a, b in pairs))

"""The claims of the paper's results section against the studies. Differences are paired by seed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.studies import read_rates
from benchmarks.tools import Row, interval
from pipeline.planning.intervals import half_width

HEADER = ("the paper's claim", "our test", "measured")

LARGE = 5.0  # percent: below it rates count as similar, and above it as degraded
POWER = 10.0  # dBm, at which areas are compared
RAILS = ("8 m rail", "1.5 m rail")


def measure(work: Path) -> list[Row]:
    return [*convergence(work), *areas(work), *user_angle(work), *coverage_angle(work)]


def convergence(work: Path) -> Iterator[Row]:
    rates = read_rates(work, "convergence")
    end = {curve: by_time[max(by_time)] for curve, by_time in rates.items()}
    fresh, old = "statistics refreshed", "old map"
    agent = end[fresh, "tuned"]
    yield (
        "`convergence`: the baseline fails to adapt, and its rate falls sharply",
        "`nested` ends over 5% below the tuned, refreshed agent",
        each({case: above(loss(agent, end[case, "nested"]), LARGE) for case in (fresh, old)}),
    )
    yield (
        "fine-tuning adapts the agent",
        "it ends above the agent without tuning",
        each({c: above(-loss(end[c, "surrogate"], end[c, "tuned"]), 0) for c in (fresh, old)}),
    )
    for what, of_start in ("final rate", 0), ("final improvement", 1):
        times = {
            m: _time_to_95(rates[fresh, m], of_start) for m in ("surrogate", "tuned", "nested")
        }
        ratio = times["nested"] / times["surrogate"]
        verdict = "holds" if ratio >= 20 else "fails"
        yield (
            "the agent reaches 95% 20 times sooner (32.4 s against 10.9 min)",
            f"the mean curve reaches 95% of its own {what}, refreshed",
            f"agent {times['surrogate']:g} s ({times['tuned']:g} s with tuning), `nested` "
            f"{times['nested']:g} s: {ratio:.1f}×, **{verdict}**",
        )


def areas(work: Path) -> Iterator[Row]:
    for name, rival, who, small, large in [
        ("area_length", "broadside_array", "the fixed antenna", "Sx = 5 m", "Sx = 10 m"),
        (
            "area_depth",
            "broadside_translatable",
            "the translatable antenna",
            "Sy = 8 m",
            "Sy = 15 m",
        ),
    ]:
        rates = read_rates(work, name)
        leads = [
            -loss(rates[case, rival][power], ours)
            for case in (small, large)
            for power, ours in rates[case, "surrogate"].items()
        ]
        ours, theirs = (
            loss(rates[small, m][POWER], rates[large, m][POWER]) for m in ("surrogate", rival)
        )
        yield (
            f"`{name}`: flexible couplers beat {who}",
            "the least certain lead, over all powers and both areas, is above 0",
            above(min(leads, key=lambda lead: lead.mean() - half_width(lead)), 0),
        )
        growth = f"from {small} to {large} at 10 dBm"
        yield "flexible couplers hardly suffer", f"they lose under 5% {growth}", below(ours, LARGE)
        yield f"{who} degrades", "it loses over 5% there", above(theirs, LARGE)
        yield "flexible couplers suffer less", f"{who} loses more there", above(theirs - ours, 0)


def user_angle(work: Path) -> Iterator[Row]:
    rates = read_rates(work, "user_angle")

    def at_edge(case: str, method: str) -> np.ndarray:
        by_angle = rates[case, method]
        return loss(by_angle[0], (by_angle[-80] + by_angle[80]) / 2)

    yield (
        "`user_angle`: flexible couplers are robust to the angle",
        "they lose under 5% from 0° to ±80°",
        each({rail: below(at_edge(rail, "surrogate"), LARGE) for rail in RAILS}),
    )
    yield (
        "the translatable antenna does well only at broadside",
        "it loses over 5% there",
        each({rail: above(at_edge(rail, "broadside_translatable"), LARGE) for rail in RAILS}),
    )


def coverage_angle(work: Path) -> Iterator[Row]:
    rates = read_rates(work, "coverage_angle")
    rivals = {
        f"{rail}, {how}": (rates[rail, "even_spread"], rates[rail, method])
        for how, method in [
            ("each turned", "rotatable"),
            ("turned alike", "turned_together"),
            ("TR 38.901 elements, each turned", "rotating_tr38901"),
        ]
        for rail in RAILS
    }
    yield (
        "`coverage_angle`: in a narrow sector both do alike",
        "at 20° the rotatable antennas lose under 5% against flexible couplers",
        each({name: below(loss(a[20], b[20]), LARGE) for name, (a, b) in rivals.items()}),
    )
    yield (
        "rotatable antennas degrade rapidly",
        "they lose over 5% from 20° to 180°",
        each({name: above(loss(b[20], b[180]), LARGE) for name, (_, b) in rivals.items()}),
    )
    yield (
        "flexible couplers decline more slowly",
        "the rotatable antennas lose more there",
        each(
            {n: above(loss(b[20], b[180]) - loss(a[20], a[180]), 0) for n, (a, b) in rivals.items()}
        ),
    )


def loss(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each seed, in percent of the mean rate before."""
    return 100 * (before - after) / before.mean()


def above(percent: np.ndarray, line: float) -> str:
    return _verdict(percent, percent.mean() - line)


def below(percent: np.ndarray, line: float) -> str:
    return _verdict(percent, line - percent.mean())


def each(verdicts: dict[str, str]) -> str:
    return "<br>".join(f"{name}: {verdict}" for name, verdict in verdicts.items())


def _verdict(percent: np.ndarray, margin: float) -> str:
    """Decided only where the whole interval lies on one side of the line."""
    word = "undecided" if abs(margin) < half_width(percent) else "holds" if margin > 0 else "fails"
    return f"{interval(percent, 1, '%')}, **{word}**"


def _time_to_95(by_time: dict[float, np.ndarray], of_start: int) -> float:
    times, means = zip(
        *((seconds, rates.mean()) for seconds, rates in by_time.items()), strict=True
    )
    rise = np.array(means) - of_start * means[0]
    return times[np.argmax(rise >= 0.95 * rise[-1])]

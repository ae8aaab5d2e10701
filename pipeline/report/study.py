"""A study's rates as a figure and as tables: means over the seeds, with 95% intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.io import replacing
from pipeline.planning import half_width
from pipeline.report.csv_text import Cell, csv_text
from pipeline.report.figures import PALETTE, house_style
from pipeline.report.recipe import as_typed, with_unit
from pipeline.studies import Study

Rates = Float[np.ndarray, "case x method seed"]

# For each measure: its name on an axis, its unit, and its columns.
_MEASURES = {
    "sum_rate": ("sum rate", "bit/s/Hz", "rate_bps_hz", "gain_bps_hz"),
    "mean_mbps": ("a user's mean rate", "Mbit/s", "mean_mbps", "gain_mbps"),
    "edge_mbps": ("5th percentile of the users' rates", "Mbit/s", "edge_mbps", "gain_mbps"),
    "covered": ("users at the target", "shares of all", "covered", "gain_covered"),
}

_LINES, _MARKERS = ("-", "--", ":", "-."), "os^D"  # by case


@dataclass(frozen=True)
class Findings:
    study: Study
    rates: Rates
    measure: str = "sum_rate"

    @property
    def column(self) -> str:
        return _MEASURES[self.measure][2]

    @property
    def seeds(self) -> int:
        return self.rates.shape[-1]

    @property
    def gains(self) -> Rates:
        """Over the last method, or a race's first time: seed by seed, without the users' luck."""
        return self.rates - (self.rates[:, :1] if self.study.timed else self.rates[:, :, -1:])

    def means_csv(self) -> str:
        header = [self.column, "rate_ci95", _MEASURES[self.measure][3], "gain_ci95", "seeds"]
        columns = [f(v) for v in (self.rates, self.gains) for f in (_mean, half_width)]
        values = np.stack(columns, axis=-1).round(4)
        rows = [[*names, *values[at].tolist(), self.seeds] for at, names in self._points()]
        return csv_text([[*self._header(), *header], *rows])

    def seeds_csv(self) -> str:
        rows = [
            [*names, seed, rate]
            for at, names in self._points()
            for seed, rate in enumerate(self.rates[at].round(4).tolist())
        ]
        return csv_text([[*self._header(), "seed", self.column], *rows])

    def summary(self) -> str:
        """Each curve at its last point."""
        x, mean, half = self.study.x, _mean(self.rates), half_width(self.rates)
        unit, digits = _MEASURES[self.measure][1], 3 if self.measure == "covered" else 1
        what = x.label if x.names and x.label else x.key
        lines = [f"At {what}={as_typed(x.shown[-1])}, in {unit} over {self.seeds} seeds:"]
        for at, (case, label, *_) in self._points():
            if at[1] == len(x.shown) - 1:
                name = f"{label}, {case}" if case else label
                lines.append(f"  {mean[at]:6.{digits}f} ± {half[at]:.{digits}f}  {name}")
        return "\n".join(lines)

    def _header(self) -> list[str]:
        return ["case", "label", "method", "time_s" if self.study.timed else self.study.x.key]

    def _points(self) -> Iterator[tuple[tuple[int, int, int], list[Cell]]]:
        study = self.study
        xs: list[Cell] = [*(study.x.numbers or map(as_typed, study.x.shown))]
        for c, case in enumerate(study.cases):
            for m, (label, method) in enumerate(study.methods.items()):
                for i, x in enumerate(xs):
                    yield (c, i, m), [case, label, method, x]


@house_style()
def save_figure(findings: Findings, *paths: Path) -> None:
    """Rates on the left and gains on the right, in the formats that the suffixes name."""
    study, labels = findings.study, list(findings.study.methods)
    what, unit, *_ = _MEASURES[findings.measure]
    rows = max(len(labels), len(study.cases))
    figure = Figure(figsize=(9, 3.7 + 0.19 * rows), layout="constrained")
    axes = figure.subplots(1, min(len(labels) + study.timed, 2), squeeze=False)[0]
    _draw(axes[0], study, findings.rates, f"{what} ({unit})")
    if study.timed:
        _draw(axes[1], study, findings.gains, f"gain since the first time ({unit})")
    elif len(labels) > 1:
        axes[1].axhline(0, color=PALETTE[len(labels) - 1], linewidth=0.8)
        gain = fill(f"gain over “{labels[-1]}” ({unit})", 42)
        _draw(axes[1], study, findings.gains[:, :, :-1], gain)
    note = f"means over {findings.seeds} seeds, with 95% intervals"
    figure.suptitle(f"{study.title}\n{note}".strip(), fontsize=10)

    keys = [Line2D([], [], color=colour, lw=2.5) for colour in PALETTE[: len(labels)]]
    figure.legend(keys, labels, loc="outside lower left")
    if any(study.cases):
        keys = [Line2D([], [], color="0.2", **_look(study, c)) for c in range(len(study.cases))]
        figure.legend(keys, list(study.cases), loc="outside lower right", handlelength=3.5)
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=120, metadata={"CreationDate": None})


def _draw(ax: Axes, study: Study, values: Rates, ylabel: str) -> None:
    mean, half, numbers = _mean(values), half_width(values), study.x.numbers
    cases, points, methods = mean.shape
    xs = np.array(numbers or range(points))
    order, every = xs.argsort(), 1 + points // 10  # on long curves, bars take turns
    for curve, (c, m) in enumerate(np.ndindex(cases, methods)):
        aside = 0.75 * ((c + (m + 1) / (methods + 1)) / cases - 0.5)
        x = xs[order] if study.x.joined else np.arange(points) + aside
        bars: dict[str, Any] = {
            "elinewidth": 0.7,
            "capsize": 2,
            "errorevery": (curve % every, every),
        }
        ax.errorbar(
            x, mean[c, order, m], half[c, order, m], color=PALETTE[m], **bars | _look(study, c)
        )
    if not study.x.joined:
        ax.set_xticks(range(points), [as_typed(value)[-24:] for value in study.x.shown])
        ax.set_xlim(-0.5, points - 0.5)
    xlabel = study.x.label or ("time (s)" if study.timed else with_unit(study.x.key))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if study.timed and study.x.joined:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")
    ax.grid()


def _look(study: Study, case: int) -> dict[str, Any]:
    joined = study.x.joined
    return {
        "linestyle": _LINES[case] if joined else "none",
        "marker": None if study.timed and joined else _MARKERS[case],
        "markersize": 4.5,
        "markerfacecolor": "white" if case % 2 else None,
    }


def _mean(values: Rates) -> Float[np.ndarray, "case x method"]:
    return values.mean(axis=-1)

"""A sweep as one HTML page: its table, and the rate against each swept key."""

import re
from collections import defaultdict
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pipeline.report.figures import PALETTE, house_style, svg_uri
from pipeline.report.recipe import with_unit
from pipeline.report.sweep import Sweep
from pipeline.report.templating import render

Curves = dict[str, list[tuple[Any, float]]]  # by label: a key's values, each with its rate

_RIVALS = ("even_spread", "fixed_array")
_MOST_CHARTS, _MOST_UNNAMED_KEYS = 6, 3
_MOST_LABELS, _LONGEST_LABEL = 12, 44


def sweep_page(sweep: Sweep) -> str:
    keys = swept_keys(sweep)
    shown = (keys or ["job"])[:_MOST_CHARTS] if sweep.plans else []
    charts = {key: _chart(key, curves(sweep, key, keys)) for key in shown}
    return render("sweep.html", sweep=sweep, charts=charts)


def swept_keys(sweep: Sweep) -> list[str]:
    """The keys to plot against; none where many change at once, as in a sweep of `size`.

    A sweep of `scene` also changes the rail, so keys in the folders' names come first. A name
    may be cut short or chosen freely, and then the settings alone must tell.
    """
    done = [job for job in sweep.jobs if job.plan]
    typed = {key for job in done for key in re.findall(r"(?:^|,)([\w.]+)=", job.name)}
    keys = [key for key in sweep.keys if key in typed]
    if len({tuple(map(job.value, keys)) for job in done}) == len(done):
        return keys
    return sweep.keys if len(sweep.keys) <= _MOST_UNNAMED_KEYS else []


def curves(sweep: Sweep, key: str, keys: list[str]) -> Curves:
    """A curve for each combination of the other keys; without any, the plan and its rivals."""
    found: Curves = defaultdict(list)
    for job in sweep.jobs:
        if job.plan is None:
            continue
        x = job.value(key) if keys else job.name
        others = ", ".join(f"{other}={job.value(other)}" for other in keys if other != key)
        found[others or "plan"].append((x, job.plan.rate_bps_hz["traced"]))
        for name in _RIVALS:
            if not others and name in job.plan.baselines:
                found[name].append((x, job.plan.baselines[name]))
    return found


@house_style()
def _chart(key: str, curves: Curves) -> str:
    labelled = len(curves) <= _MOST_LABELS
    height = 3.1 + 0.19 * len(curves) * labelled
    figure = Figure(figsize=(4.4, height), layout="constrained")
    ax = figure.add_subplot()
    values = list(dict.fromkeys(x for points in curves.values() for x, _ in points))
    numeric = not any(isinstance(value, str) for value in values)
    for (label, points), colour, marker in zip(curves.items(), cycle(PALETTE), cycle("os^Dv")):
        xs, rates = zip(*points, strict=True)
        look: dict[str, Any] = {"color": colour, "marker": marker, "label": _short(label)}
        if numeric:
            ax.plot(xs, rates, **look)
        else:  # names have no order to join, and read best across
            ax.plot(rates, [values.index(x) for x in xs], linestyle="none", **look)
    if numeric:
        ax.set(xlabel=with_unit(key), ylabel="sum rate (bit/s/Hz)")
        ax.xaxis.set_major_locator(MaxNLocator(6, integer=all(x % 1 == 0 for x in values)))
    else:
        ax.set(xlabel="sum rate (bit/s/Hz)", ylabel=key, ylim=(len(values) - 0.5, -0.5))
        ax.set_yticks(range(len(values)), [_short(str(x), _LONGEST_LABEL // 2) for x in values])
    ax.grid()
    if labelled:
        figure.legend(loc="outside lower center")
    return svg_uri(ax)


def _short(text: str, most: int = _LONGEST_LABEL) -> str:
    """The end of a path or an override says the most."""
    text = "".join(filter(str.isprintable, text))
    return text if len(text) <= most else f"…{text[1 - most :]}"

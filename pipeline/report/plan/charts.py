"""The small charts of a plan's page. Each returns the source of an image."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product

import numpy as np
from jaxtyping import Shaped
from matplotlib.ticker import MaxNLocator

from pipeline.channel import angles
from pipeline.report.figures import BLUE, GREY, PALETTE, VERMILION, chart_axes, house_style, svg_uri
from pipeline.settings.kinds import SPEED_OF_LIGHT


@house_style()
def user_rates_chart(rates: Sequence[float], unit: str) -> str:
    ax = chart_axes("user", f"rate ({unit})")
    bars = ax.bar(range(len(rates)), rates, color=BLUE)
    if len(rates) <= 12:
        ax.bar_label(bars, fmt="%.0f" if max(rates) > 99 else "%.1f", fontsize=8, padding=1)
    ax.xaxis.set_major_locator(MaxNLocator(13, integer=True, min_n_ticks=1))
    ax.set(xlim=(-0.9, len(rates) - 0.1), ylim=(0, 1.1 * max(rates) or 1))
    ax.grid(axis="y")
    return svg_uri(ax)


@house_style()
def distribution_chart(percentiles: Mapping[str, Sequence[float]], target: float) -> str:
    """Each method's Mbit/s, from their percentiles in equal steps. The first is the plan."""
    ax = chart_axes("a user's rate (Mbit/s)", "users who get less (%)")
    looks = cycle(product(("-", "--"), PALETTE[1:]))
    for number, (name, mbps) in enumerate(percentiles.items()):
        line, colour = next(looks) if number else ("-", BLUE)
        share = np.linspace(0, 100, len(mbps))
        ax.plot(
            mbps,
            share,
            line,
            color=colour,
            lw=1 if number else 2.2,
            label=f" {name}",
            zorder=2 if number else 3,
        )
    ax.axvline(target, color=GREY, linestyle=":", label=" target")
    ax.set(xlim=(0, None), ylim=(0, 100))
    ax.legend(loc="upper left", fontsize=7.5)
    ax.grid()
    return svg_uri(ax)


@house_style()
def clusters_chart(clusters: Shaped[np.ndarray, " cluster"]) -> str:
    """One link's clusters, as records: area shows the power, and whiskers the spreads."""
    ax = chart_axes("azimuth at the antenna (degrees from +x)", "delay (ns)")
    ns_per_m = 1e9 / SPEED_OF_LIGHT
    azimuth = np.degrees(angles(clusters["direction"])[0])
    delay = ns_per_m * (clusters["rail_distance"] + clusters["user_distance"])
    share = clusters["power"] / clusters["power"].sum()
    spreads = ns_per_m * clusters["length_spread"], np.degrees(clusters["azimuth_spread"])
    ax.errorbar(azimuth, delay, *spreads, fmt="none", ecolor=GREY, elinewidth=0.8)
    direct = clusters["user_distance"] == 0
    kinds = (direct, "direct", VERMILION, "D"), (~direct, "indirect", BLUE, "o")
    for some, label, colour, marker in kinds:
        if some.any():
            area = 8 + 400 * share[some]
            ax.scatter(azimuth[some], delay[some], area, colour, marker=marker, alpha=0.75, lw=0)
            ax.plot([], [], marker, color=colour, label=label)
    ax.set(xlim=(-195, 195), xticks=range(-180, 181, 90), ylim=(0, 1.25 * delay.max()))
    ax.legend(loc="upper center", ncols=2, borderaxespad=0)
    ax.grid()
    return svg_uri(ax)


@house_style()
def surrogate_chart(true: Sequence[float], predicted: Sequence[float], unit: str) -> str:
    ax = chart_axes(f"true rate ({unit})", f"predicted rate ({unit})")
    ax.plot(true, predicted, "o", color=BLUE, ms=3, mew=0, alpha=0.6, label="held-out label")
    ax.axline((true[0], true[0]), slope=1, color="0.2", linewidth=0.7, label="no error")
    ax.legend(loc="upper left")
    ax.grid()
    return svg_uri(ax)


@house_style()
def map_error_chart(percentiles_db: Sequence[float]) -> str:
    """The distribution of errors, from their percentiles in equal steps from 0 to 100."""
    ax = chart_axes("map's gain less true gain (dB)", "links with a lower error (%)")
    ax.plot(percentiles_db, np.linspace(0, 100, len(percentiles_db)), color=BLUE)
    reach = max(0.1, 1.1 * np.abs(percentiles_db[1:-1]).max())  # one lost link is not the story
    ax.set(xlim=(-reach, reach), ylim=(0, 100))
    ax.grid()
    return svg_uri(ax)

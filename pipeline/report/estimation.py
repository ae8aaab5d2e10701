"""The estimator's errors and the rate that it keeps, against the pilots' SNR and length."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from pipeline.planning import with_interval
from pipeline.report.figures import BLUE, VERMILION

_STYLES: dict[str, dict[str, Any]] = {
    "sage": {"label": "SAGE", "color": VERMILION, "marker": "o", "markersize": 4},
    "least_squares": {"label": "least squares", "color": BLUE, "marker": "s", "ms": 4},
    "bound": {"label": "Cramér-Rao bound", "color": "0.1", "linestyle": "--"},
}
_ONE_PATH = {"azimuth_deg": "azimuth RMSE (°)", "delay_ns": "delay RMSE (ns)"}


def estimation_summary(figures: dict[str, Any]) -> str:
    share = {name: with_interval(value, ".1%") for name, value in figures["rate_share"].items()}
    return (
        f"At {figures['snr_db']:g} dB pilot SNR, patterns from SAGE reach {share['sage']} of the "
        f"rate with perfect knowledge.\nLeast squares: {share['least_squares']}. The best single "
        f"pattern: {share['one_pattern']}."
    )


def save_estimation(path: Path, figures: dict[str, Any]) -> None:
    figure = Figure(figsize=(14, 6), layout="constrained")
    by_snr, by_length = figure.subplots(2, 5)
    snr = f"pilot SNR (dB), {figures['by_snr'][0]['samples']:,} samples"
    _draw_row(by_snr, figures, "by_snr", "snr_db", snr)
    length = f"pilot samples, {figures['snr_db']:g} dB"
    _draw_row(by_length, figures, "by_length", "samples", length)
    for ax in by_length:
        ticks = [row["samples"] for row in figures["by_length"]]
        ax.set_xscale("log")
        ax.set_xticks(ticks, [str(tick) for tick in ticks], fontsize="small")
        ax.xaxis.set_minor_locator(NullLocator())
    for ax, title in zip(by_snr, ["One path"] * 3 + ["The scene's channels"] * 2, strict=True):
        ax.set_title(title)
    lines = [*by_snr[2].lines, by_snr[4].lines[-1]]
    figure.legend(handles=lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def _draw_row(axes: list[Axes], figures: dict[str, Any], sweep: str, x: str, xlabel: str) -> None:
    def column(*keys: str) -> np.ndarray:
        return np.array([reduce(getitem, keys, row) for row in figures[sweep]])

    for ax, (key, label) in zip(axes, _ONE_PATH.items(), strict=False):
        for name in "sage", "bound":
            ax.semilogy(column(x), column("one_path", name, key), **_STYLES[name])
        ax.set_ylabel(label)
    for name, style in _STYLES.items():
        axes[2].plot(column(x), column("one_path", name, "nmse_db"), **style)
        if name != "bound":
            axes[3].plot(column(x), column(name, "nmse_db"), **style)
            share, half = (100 * column(name, "rate_share", key) for key in ("mean", "ci95"))
            axes[4].errorbar(column(x), share, half, **style)
    one_pattern = 100 * figures["rate_share"]["one_pattern"]["mean"]
    axes[4].axhline(one_pattern, color="0.5", linestyle=":", label="best single pattern")
    labels = ["channel NMSE (dB)"] * 2 + ["rate (% of perfect knowledge)"]
    for ax, label in zip(axes[2:], labels, strict=True):
        ax.set_ylabel(label)
    for ax in axes:
        ax.set_xlabel(xlabel)
        ax.grid(alpha=0.3)

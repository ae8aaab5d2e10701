"""The agent over time: its rate against its rivals', and an animation of the floor plan."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from pipeline.antennas import Dictionary
from pipeline.channel import turned_back
from pipeline.online import METHODS, Series, frame_times
from pipeline.planning import interval, with_interval
from pipeline.report.figures import BLUE, GREEN, PALETTE, VERMILION
from pipeline.report.floor import AREA_COLOUR, RAIL_COLOUR, corners_around, draw_floor
from pipeline.worlds import Site, drifted

_COLOURS = dict(zip(METHODS, (VERMILION, BLUE, GREEN, PALETTE[3], "0.45"), strict=True))
_MOST_PICTURES = 120
_MILLISECONDS = 350  # that a picture is shown


def tracking_summary(figures: dict[str, Any]) -> str:
    rate = with_interval(figures["rate_bps_hz"]["tracking"], ".1f")
    mbps = figures["service"]["tracking"]["mean_mbps"]
    lines = [
        f"Tracking: {mbps:,.0f} Mbit/s a user, and {rate} bit/s/Hz in all (runs: {figures['runs']})"
    ]
    for name, gain in figures["gain_over"].items():
        each = with_interval(figures["gain_mbps_over"][name], "+.0f")
        lines.append(f"  {each} Mbit/s and {with_interval(gain, '+.1f')} bit/s/Hz over {name}")
    return "\n".join(lines)


def save_rates(path: Path, series: Series) -> None:
    """Means over the runs. The gains are paired, so their intervals leave the users' luck out."""
    figure, times = Figure(figsize=(9, 6), layout="constrained"), frame_times(series.settings.track)
    rates, gains = figure.subplots(2, sharex=True)
    of, what, unit = series.rates, "sum rate", "bit/s/Hz"
    if series.settings.per_user:
        of, what, unit = series.mbps, "a user's mean rate", "Mbit/s"
    for method, colour in _COLOURS.items():
        label = method.replace("_", " ")
        rates.plot(times, of(method).mean(axis=0), color=colour, label=label)
        if method != "fixed_array":
            by_frame = [interval(g) for g in (of(method) - of("even_spread")).T]
            mean, half = np.array([(g["mean"], g["ci95"] or 0) for g in by_frame]).T
            gains.plot(times, mean, color=colour)
            gains.fill_between(times, mean - half, mean + half, color=colour, alpha=0.15, lw=0)
    tuned = [times[frame] for run in series.runs for frame, what in run.events if what == "tuned"]
    if tuned:
        top = rates.get_xaxis_transform()
        rates.plot(tuned, [0.96] * len(tuned), "kv", transform=top, label="a run fine-tunes")
    for ax in rates, gains:
        ax.grid(alpha=0.3)
        if series.change is not None:
            ax.axvline(times[series.change], color="0.1", ls=":", label="the world changes")
    rates.margins(y=0.12)
    rates.set(ylabel=f"{what} ({unit})", title=f"Mean over the runs ({len(series.runs)})")
    gains.set(xlabel="time (s)", ylabel=f"gain over even spread, 95% ({unit})")
    figure.legend(handles=rates.lines, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def save_animation(path: Path, series: Series, site: Site, dictionary: Dictionary) -> None:
    """The first run: users, antennas, and each antenna's pattern just below the horizon."""
    run, times = series.runs[0], frame_times(series.settings.track)
    frames = np.arange(0, len(times), -(-len(times) // _MOST_PICTURES))
    azimuth = np.radians(np.arange(0, 360, 6))
    radius = np.abs(dictionary.field(azimuth, np.radians(105))).T
    radius *= 0.04 * np.ptp(corners_around(site.rail, site.area), axis=0).max() / radius.max()
    lobes = radius[..., None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])

    pictures, changed = [], frames >= (series.change or len(times))
    for world, some in (
        (site, frames[~changed]),
        (drifted(site, series.settings.drift), frames[changed]),
    ):
        canvas = FigureCanvasAgg(Figure(figsize=(8, 4.4), dpi=90))
        ax = canvas.figure.add_axes((0.08, 0.12, 0.9, 0.8))
        draw_floor(ax, world.building, site.rail, site.area)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        beams = PolyCollection([], facecolors=RAIL_COLOUR, alpha=0.4, zorder=3)
        ax.add_collection(beams, autolim=False)
        (antennas,) = ax.plot([], [], "k.", markersize=5, zorder=4)
        (users,) = ax.plot([], [], "o", color=AREA_COLOUR, mec="white", markersize=8, zorder=5)
        for frame in some:
            xy = site.rail.xyz(run.positions_m[frame])[:, :2]
            turn = site.rail.turn(run.positions_m[frame])[:, None]
            beams.set_verts(list(xy[:, None] + turned_back(lobes[run.patterns[frame]], -turn)))
            antennas.set_data(*xy.T)
            users.set_data(*run.users_xy[frame].T)
            rate, frozen = run.rates["tracking"][frame], run.rates["frozen"][frame]
            ax.set_title(f"{times[frame]:g} s: {rate:.1f} bit/s/Hz (frozen: {frozen:.1f})")
            canvas.draw()
            pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    pictures[0].save(
        path, save_all=True, append_images=pictures[1:], duration=_MILLISECONDS, loop=0
    )

"""How many antennas of each kind a building needs: in words, as a curve, and as a page."""

from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.spatial import KDTree

from pipeline.dimensioning import Sizing
from pipeline.io import replacing
from pipeline.maps import System, caveats
from pipeline.planning import with_interval
from pipeline.report.figures import GREY, PALETTE, house_style, svg_uri
from pipeline.report.floor import RAIL_COLOUR, cell_corners, corners_around, draw_floor
from pipeline.report.templating import render
from pipeline.worlds import Site

MEANING = {
    "spread_omni": "plain dipoles, evenly spread",
    "fixed_beams": "places and beams chosen once for the crowd",
    "couplers": "places chosen once, patterns that follow the users",
    "sliding": "places and patterns that follow the users",
}
_NEIGHBOURS, _FARTHEST = 7, 2.5  # judged users who speak for a place, within so many metres
_DARK = "#4B3F72"


def dark_points(sizing: Sizing, system: System) -> Float[np.ndarray, "point 2"]:
    """The map's points around which most of the traced users miss the target."""
    xy, most = system.emmap.points[:, :2], min(_NEIGHBOURS, len(sizing.user_mbps))
    distance, user = KDTree(sizing.users_xy).query(xy, range(1, most + 1))
    near, short = distance <= _FARTHEST, sizing.user_mbps[user] < system.service.target
    return xy[2 * (near & short).sum(axis=1) > near.sum(axis=1)]


def dimension_summary(content: dict[str, Any]) -> str:
    """From the content of `dimension.json`."""
    lines = [
        f"Antennas with which {content['share']:.0%} of {content['users']} users at a time get "
        f"{content['target_mbps']:,.0f} Mbit/s, and the share on {content['judged_on']}:"
    ]
    for kind, found in content["kinds"].items():
        needed, covered = content["needed"][kind], with_interval(found["covered"], ".1%")
        short = "" if found["confirmed"] else f" with {found['antennas']}: short"
        lines.append(f"  {kind:12}{needed or 'none':>5}  {covered}{short}  ({MEANING[kind]})")
    if None in content["needed"].values():
        lines.append(
            "Where no count suffices, the page shows what stays dark. Add rails there, or raise "
            "radio.tx_power_dbm or dimension.max_antennas."
        )
    return "\n".join(lines)


@house_style()
def save_curve(path: Path, sizings: dict[str, Sizing], system: System) -> None:
    with replacing(path) as draft:
        _curve(sizings, system).get_figure(root=True).savefig(draft, dpi=150)  # type: ignore[union-attr]


@house_style()
def dimension_page(sizings: dict[str, Sizing], site: Site, system: System) -> str:
    return render(
        "dimension.html",
        site=site,
        settings=system.settings,
        target=system.service.target,
        sizings=sizings,
        meaning=MEANING,
        caveats=caveats(system.emmap, site),
        curve=svg_uri(_curve(sizings, system)),
        floors={kind: svg_uri(_floor(each, site, system)) for kind, each in sizings.items()},
    )


def _curve(sizings: dict[str, Sizing], system: System) -> Axes:
    ax = Figure(figsize=(8, 3.9), layout="constrained").add_subplot()
    for n, (colour, (kind, sizing)) in enumerate(zip(PALETTE, sizings.items(), strict=False)):
        counts = list(sizing.curve)
        mean, half = np.array([(c["mean"], c["ci95"]) for c in sizing.curve.values()]).T
        ax.plot(counts, mean, ".-", color=colour, label=f"{kind}: {sizing.needed or 'none'}")
        ax.fill_between(counts, mean - half, mean + half, color=colour, alpha=0.15, lw=0)
        x, traced = len(sizing.plan.positions_m) + 0.12 * (n - 1.5), sizing.covered
        ax.errorbar(
            x,
            traced["mean"],
            traced["ci95"],
            fmt="D",
            color=colour,
            mec="white",
            capsize=3,
            zorder=3,
        )
    ax.errorbar([], [], fmt="D", color=GREY, label="traced, for unseen users")
    ax.axhline(
        system.settings.service.share, color=GREY, linestyle=":", label="the share asked for"
    )
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ylabel = f"users who get {system.service.target:,.0f} Mbit/s"
    ax.set(xlabel="antennas", ylabel=ylabel, xlim=(0, None), ylim=(0, 1.03))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    ax.grid()
    return ax


def _floor(sizing: Sizing, site: Site, system: System) -> Axes:
    area, (low, high) = site.area, corners_around(site.rail, site.area) + np.array([[-1], [1]])
    height = 1.0 + np.clip(5.0 * np.divide(*(high - low)[::-1]), 1, 5)
    figure = Figure(figsize=(5.6, height), layout="constrained")
    ax = figure.add_subplot()
    dark = np.full(area.shape, np.nan)
    dark[*np.rint((dark_points(sizing, system) - area.grid[0, 0]) / area.step).astype(int).T] = 1
    (x0, y0), (x1, y1) = cell_corners(area)
    shade = ListedColormap([_DARK])
    ax.imshow(
        dark.T, shade, alpha=0.35, origin="lower", extent=(x0, x1, y0, y1), interpolation="none"
    )
    draw_floor(ax, site.building, site.rail, area)
    short = sizing.users_xy[sizing.user_mbps < system.service.target]
    marks = ax.plot(*short.T, "x", color=_DARK, ms=3, mew=0.8, label="user below the target")
    xy = np.array(sizing.plan.antennas_xyz)[:, :2]
    marks += ax.plot(*xy.T, "o", color=RAIL_COLOUR, mec="white", ms=6, zorder=3, label="antenna")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    keys = [*marks, Patch(color=_DARK, alpha=0.35, label="stays dark")]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, fontsize=8)
    return ax

"""Floor plans coloured by what a user there would get, for the plan and for an even spread."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from pipeline.maps import System, UserSets
from pipeline.placement import limits_on
from pipeline.planning import Plan, all_round, known_users, user_sets
from pipeline.report.figures import house_style, svg_uri
from pipeline.report.floor import RAIL_COLOUR, cell_corners, corners_around, draw_floor
from pipeline.settings.seeds import Stream
from pipeline.worlds import Site

_MOST_CELLS, _MOST_SETS, _DRAWS = 300, 500, 64


def mbps_by_place(
    system: System, placements: list[np.ndarray], others: UserSets
) -> Float[np.ndarray, "placement x y"]:
    """On the map: half of each set stays, the rest visit the grid, and patterns are selected.

    A large grid is visited in steps, and a point in between shows its nearest neighbour's value.
    """
    emmap, rng = system.emmap, Stream.SERVICE.rng(system.settings.seed, 1)
    settings = replace(
        system.settings, selector="fast", labels=replace(system.settings.labels, judge_draws=_DRAWS)
    )
    system, count = replace(system, settings=settings), others.shape[1]
    visitors, visits = -(-count // 2), 8 if settings.users.blockage else 3
    most = min(_MOST_CELLS, _MOST_SETS * visitors // visits)
    stride, visited = int(np.ceil(np.sqrt(emmap.free.sum() / most))), np.zeros_like(emmap.free)
    visited[::stride, ::stride] = emmap.free[::stride, ::stride]
    xy = emmap.area.grid[visited if visited.any() else emmap.free]
    turns = np.concatenate([rng.permutation(len(xy)) + n * len(xy) for n in range(visits)])
    places = all_round(xy, visits, rng).reshape(-1, 3)[:, : others.shape[2]]
    mbps = np.empty((len(placements), len(places)))
    for number, rows in enumerate(np.split(turns, range(visitors, len(turns), visitors))):
        users = np.vstack(
            [places[rows], rng.permutation(others[number % len(others)])[len(rows) :]]
        )
        for own, placement in zip(mbps, placements, strict=True):
            outcome = system.solve(system.clusters(placement, users), system.snr(), rng, mbps=True)
            own[rows] = np.asarray(outcome.user_mbps)[: len(rows)]
    nearest = KDTree(xy).query(emmap.area.grid)[1]
    return np.where(
        emmap.free, mbps.reshape(len(placements), visits, -1).mean(axis=1)[:, nearest], np.nan
    )


@house_style()
def service_picture(plan: Plan, site: Site, system: System) -> str:
    """The source of an image."""
    rail, area = system.emmap.rail, system.emmap.area
    placements = {
        "the plan": np.array(plan.positions_m),
        "an even spread": limits_on(rail, system.settings).even(),
    }
    known = None if plan.judged["crowd"] else np.array(plan.users_xyz)[:, :2]
    others = user_sets(site, system, known_users(site, system, known))[1]
    mbps = mbps_by_place(system, list(placements.values()), others)
    low, high = corners_around(rail, area) + np.array([[-1], [1]])
    shape = float(np.divide(*(high - low)[::-1]))
    stacked = shape < 0.45  # a long floor is too small beside another
    figure = Figure(
        figsize=(9.6, 0.9 + min(16 * shape if stacked else 4 * shape, 6)), layout="compressed"
    )
    axes = figure.subplots(1 + stacked, 2 - stacked, sharex=True, sharey=True)
    (x0, y0), (x1, y1) = cell_corners(area)
    peak = system.service.peak
    floor = min(float(np.nanpercentile(mbps, 1)), 0.9 * system.service.target)
    for ax, values, (name, placement) in zip(axes, mbps, placements.items(), strict=True):
        image = ax.imshow(
            values.T,
            origin="lower",
            extent=(x0, x1, y0, y1),
            vmin=floor,
            vmax=peak,
            interpolation="none",
        )
        draw_floor(ax, site.building, rail, area)
        ax.plot(*rail.xyz(placement)[:, :2].T, "o", color=RAIL_COLOUR, mec="white", ms=6, zorder=3)
        if known is not None:
            ax.plot(*known.T, "^", color="white", mec="0.1", ms=6, zorder=3)
        ax.set(title=name, xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        ax.label_outer()
    bar = figure.colorbar(
        image,
        ax=axes,
        label="Mbit/s (line: the target)",
        extend="min" if floor else "neither",
        aspect=30,
    )
    bar.ax.axhline(system.service.target, color="black", linewidth=1.5)
    return svg_uri(axes[0])

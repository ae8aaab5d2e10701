"""Path loss and delay spread of the office and the factory, beside 3GPP TR 38.901."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.demo import demo_job
from benchmarks.map_accuracy import length_spread
from benchmarks.tools import Row
from pipeline.report.figures import BLUE, VERMILION
from pipeline.settings.kinds import SPEED_OF_LIGHT

PICTURE = Path(__file__).parents[1] / "docs/images/tr38901.png"
GHZ = 28.0
CASES = {"line of sight": BLUE, "blocked": VERMILION}


def standard_loss_db(scene: str, case: str, metres: np.ndarray) -> np.ndarray:
    """InH-Office, and InF with sparse clutter and a high antenna."""
    lines = {
        "office": [(32.4, 17.3, 20), (17.3, 38.3, 24.9)],
        "factory": [(31.84, 21.5, 19), (32.4, 23, 20)],
    }[scene][: 1 + (case == "blocked")]
    return np.max([a + b * np.log10(metres) + c * np.log10(GHZ) for a, b, c in lines], axis=0)


def standard_spread_ns(scene: str, case: str, size: np.ndarray) -> float:
    if scene == "office":
        return 26.0 if case == "blocked" else 20.0
    ratio = size.prod() / (2 * size @ np.roll(size, 1))  # the hall's volume over its surface
    return 1e9 * (
        10**-9.44 * (30 * ratio + 32) if case == "blocked" else 10**-9.35 * (26 * ratio + 14)
    )


def measure(work: Path) -> list[Row]:
    figure, rows = Figure(figsize=(9, 6.4), layout="constrained"), []
    for scene, (left, right) in zip(("office", "factory"), figure.subplots(2, 2), strict=True):
        job = demo_job(work, scene)
        emmap, size = job.system.emmap, np.ptp(job.site.building.bounds, axis=0)
        users = emmap.area.xyz(emmap.area.grid[emmap.free])
        distance = np.linalg.norm(users[:, None] - emmap.rail.xyz(emmap.rail.grid), axis=-1)
        heard = emmap.table["power"][..., 0] > 0
        links, distance = emmap.table[heard], distance[heard]
        direct = ((links["user_distance"] == 0) & (links["power"] > 0)).any(axis=1)
        loss = -10 * np.log10(links["power"].sum(axis=1))
        spread = length_spread(links) / SPEED_OF_LIGHT * 1e9
        for (case, colour), mine in zip(CASES.items(), (direct, ~direct), strict=True):
            shown = np.random.default_rng(0).choice(np.flatnonzero(mine), 1200)
            metres, median = (
                np.geomspace(distance[mine].min(), distance.max()),
                standard_spread_ns(scene, case, size),
            )
            left.plot(distance[shown], loss[shown], ".", color=colour, markersize=2, alpha=0.35)
            left.plot(
                metres,
                standard_loss_db(scene, case, metres),
                "--",
                color="white",
                lw=4,
                dashes=(1, 0),
            )
            left.plot(
                metres,
                standard_loss_db(scene, case, metres),
                "--",
                color=colour,
                label=f"TR 38.901, {case}",
            )
            right.ecdf(spread[shown], color=colour, label=f"traced, {case}")
            right.axvline(median, color=colour, linestyle="--", label="TR 38.901 median")
            excess = loss[mine] - standard_loss_db(scene, case, distance[mine])
            rows.append((
                f"{scene}, {case}: path loss less the standard's, its σ; median delay spread",
                f"(the standard: {median:.0f} ns)",
                f"{excess.mean():+.1f} dB, {excess.std():.1f} dB; {np.median(spread[mine]):.1f} ns",
            ))  # fmt: skip
        left.set(
            title=f"{scene}: dots are traced links",
            xscale="log",
            xlabel="distance (m)",
            ylabel="path loss (dB)",
            ylim=(55, 130),
        )
        left.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
        left.minorticks_off()
        right.set(
            title=scene, xlabel="RMS delay spread (ns)", ylabel="share of links", xlim=(0, 70)
        )
        left.legend(fontsize="small")
        right.legend(fontsize="small", loc="lower right")
    figure.savefig(PICTURE, dpi=100)
    return rows

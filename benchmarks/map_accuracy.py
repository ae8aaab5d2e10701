"""The map against plain Sionna RT and against fresh traces."""

from pathlib import Path

import numpy as np

from benchmarks import furnished
from benchmarks.demo import BUILDINGS, demo_job
from benchmarks.plain_sionna import PlainSionna
from benchmarks.tools import Row, run_emmap
from pipeline.channel import NO_SIGNAL, decibels
from pipeline.commands.running.config import compose
from pipeline.commands.running.job import Job
from pipeline.maps.accuracy import gain_errors_db
from pipeline.maps.lookup import EMMap
from pipeline.placement.constraints import Limits
from pipeline.planning.judge import Judge
from pipeline.users.crowd import draw_users
from pipeline.worlds.site import Site

GENEROUS = {"samples_per_src": 1_000_000, "max_num_paths_per_src": 4_000_000}
ANTENNAS, USERS, PLACEMENTS = 4, 15, 12


def measure(work: Path, two_rooms: Path | None = None) -> list[Row]:
    jobs = {scene: demo_job(work, scene) for scene in (*BUILDINGS, "stochastic")}
    others = {"furnished": furnished.write(work / "furnished.xml")}
    if two_rooms:
        keys = ["scene=custom", f"scene.geometry={two_rooms}"]
        keys += ["scene.rail.start=[0.5,3.1,2.2]", "scene.rail.end=[3.5,3.1,2.2]"]
        others["two_rooms"] = [*keys, "scene.area.x=[0.33,7.9]", "scene.area.y=[0.33,5.7]"]
    for name, keys in others.items():
        run_emmap("build_map", *keys, f"out={work / name}")
        jobs[name] = Job(compose(keys), work / name)
    traced = {name: job for name, job in jobs.items() if job.site.building}
    rows = []
    for what, peer, of_job, some in [
        (
            "gain at grid points against plain Sionna: links within 0.5 dB",
            "Sionna RT with a generous budget",
            _on_grid,
            traced,
        ),
        (
            "gain off the grid against a fresh trace: median, 90th percentile",
            "a trace at the exact positions",
            _off_grid,
            traced,
        ),
        (
            "sum rate against a fresh trace: mean absolute error (mean error)",
            "the same",
            _sum_rate,
            jobs,
        ),
        (
            "RMS delay spread from clusters against that of the paths: median error",
            "the paths before clustering",
            _delay_spread,
            traced,
        ),
        ("the depth, and the rays an antenna, that the check chose", "", _budget, traced),
        (
            "links over 1 dB low; links without the path that they would get",
            "a trace five levels deeper, on other links",
            _deeper,
            traced,
        ),
    ]:
        rows.append((what, peer, "; ".join(f"{name} {of_job(job)}" for name, job in some.items())))
    return rows


def grid_links(emmap: EMMap, rng: np.random.Generator, users: int) -> tuple[float, np.ndarray]:
    """A rail point and some user points of the grid."""
    return rng.choice(emmap.rail.grid), rng.choice(
        emmap.area.grid[emmap.free], users, replace=False
    )


def _on_grid(job: Job) -> str:
    site, emmap, rng = job.site, job.system.emmap, np.random.default_rng(1)
    sionna, errors = PlainSionna(site.as_mapped(emmap.attrs).world), []
    for _ in range(ANTENNAS):
        rail_m, xy = grid_links(emmap, rng, USERS)
        true = sionna.gains(site.rail.xyz(rail_m), site.area.xyz(xy), **GENEROUS)
        errors += list(decibels(emmap.path_gain(rail_m, xy)[0]) - decibels(true))
    return f"{np.mean(np.abs(errors) <= 0.5):.0%} (worst {np.abs(errors).max():.2f} dB)"


def _off_grid(job: Job) -> str:
    with job.workers as workers:
        errors = np.abs(gain_errors_db(job.site, job.system.emmap, workers, antennas=16, users=200))
    return f"{np.median(errors):.2f}, {np.percentile(errors, 90):.2f} dB"


def _sum_rate(job: Job) -> str:
    rng, errors = np.random.default_rng(2), []
    # Sixteen antennas on a rail of 3 m, as in two_rooms, are close to the least spacing.
    for placement in Limits.configured(job.site.rail.length, job.settings).random(PLACEMENTS, rng):
        judge = Judge(job.site, job.system, draw_users(job.system.emmap, 10, rng)[None])
        errors.append(judge.map_rate(placement) / judge.selected(placement).rate - 1)
    return f"{np.mean(np.abs(errors)):.2%} ({np.mean(errors):+.2%})"


def _delay_spread(job: Job) -> str:
    emmap, rng, errors = job.system.emmap, np.random.default_rng(3), []
    site: Site = job.site.as_mapped(emmap.attrs)
    for _ in range(ANTENNAS):
        rail_m, xy = grid_links(emmap, rng, 100)
        paths = site.world.paths(site.rail.xyz([rail_m]), site.area.xyz(xy))
        moments = [
            np.bincount(paths.link, paths.power * paths.length**m, len(xy)) for m in range(3)
        ]
        heard = np.bincount(paths.link, minlength=len(xy)) > 1
        total, first, second = (moment[heard] for moment in moments)
        true = np.sqrt(second / total - (first / total) ** 2)
        errors += list(length_spread(emmap.clusters(rail_m, xy)[0, heard]) / true - 1)
    return f"{np.median(np.abs(errors)):.4%}"


def length_spread(clusters: np.ndarray) -> np.ndarray:
    """The RMS spread of each link's path lengths, in metres, from its clusters."""
    weight = clusters["power"] / clusters["power"].sum(axis=-1, keepdims=True, dtype=float)
    length = clusters["rail_distance"].astype(float) + clusters["user_distance"]
    centred = length - np.sum(weight * length, axis=-1, keepdims=True)
    return np.sqrt(np.sum(weight * (centred**2 + clusters["length_spread"] ** 2), axis=-1))


def _budget(job: Job) -> str:
    attrs = job.system.emmap.attrs
    return f"{attrs['depth']['max_depth']}, {attrs['rays']:,}"


def _deeper(job: Job) -> str:
    emmap, site, rng, pairs = job.system.emmap, job.site, np.random.default_rng(4), []
    deeper = site.world.with_budget(emmap.attrs["rays"], emmap.attrs["depth"]["max_depth"] + 5)
    for _ in range(ANTENNAS):
        rail_m, xy = grid_links(emmap, rng, 100)
        true = deeper.gains_by_depth(site.rail.xyz(rail_m), site.area.xyz(xy))[-1]
        pairs.append([emmap.path_gain(rail_m, xy)[0], true])
    ours, true = np.concatenate(pairs, axis=1)
    low, holes = decibels(true) - decibels(ours) > 1, (ours == 0) & (true > NO_SIGNAL)
    return f"{low.mean():.1%}, {holes.mean():.1%}"

"""Make a plan: place the antennas, select their patterns, and judge the result and its rivals."""

import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.agent.baselines import BASELINES
from pipeline.agent.crowd import draw_users, read_user_positions
from pipeline.agent.judge import Judge, Verdict
from pipeline.agent.placing import Problem
from pipeline.agent.plan import VERSION, Plan
from pipeline.agent.seeds import Stream
from pipeline.agent.system import System, Users, UserSets
from pipeline.emmap.coherent import SHIFT_WAVELENGTHS
from pipeline.emmap.site import Site
from pipeline.emmap.stochastic import StochasticWorld
from pipeline.errors import InputError
from pipeline.progress import progress
from pipeline.provenance import key_of, plain, versions
from pipeline.settings import Settings

if TYPE_CHECKING:
    from train.surrogate import Surrogate

log = logging.getLogger(__name__)

_SUSPECT = 0.05  # share by which `predicted` may differ from `traced` without a warning


def plan_key(surrogate_key: str, site: Site, settings: Settings, users: Users | None) -> str:
    """The content of `users.file` counts, not its name."""
    who = vars(settings.users) | {"file": users, "hot_spots": hot_spots(site, settings)}
    return key_of(VERSION, surrogate_key, who, settings.place, settings.radio)


def hot_spots(site: Site, settings: Settings) -> tuple[tuple[float, float, float], ...] | None:
    """Where the configured crowd gathers: nowhere if it is uniform, None without a crowd."""
    users = settings.users
    if users.crowd is None and users.hot_spots is None:
        return None
    if users.file is not None:
        raise InputError("Give either users.file or a crowd (users.crowd, users.hot_spots).")
    if users.crowd == "uniform":
        return ()
    if not (spots := users.hot_spots or site.hot_spots):
        raise InputError("This scene names no hot spots. Add 'users.hot_spots=[[x,y,radius],...]'.")
    low, high = np.transpose([site.area.x, site.area.y])
    centres, radii = np.array(spots)[:, :2], np.array(spots)[:, 2]
    if (np.linalg.norm(centres - centres.clip(low, high), axis=1) > radii).all():
        raise InputError("No hot spot reaches into scene.area. Move users.hot_spots, or the area.")
    return spots


def make_plan(
    site: Site,
    system: System,
    surrogate: "Surrogate",
    users: Users | None = None,
    *,
    warn: bool = True,
) -> Plan:
    """Plan for `users`; without them, for the configured file, crowd or random users."""
    settings = system.settings
    if users is None and settings.users.file is not None:
        users = read_user_positions(settings.users.file, site.area, system.emmap.covers)
    planned_for, judged_on = _user_sets(site, system, users)
    problem, judge = Problem.configured(system, planned_for), Judge(site, system, judged_on)

    with progress("optimize", 1 + len(settings.place.baselines), "placements") as bar:
        verdicts = {"surrogate": judge.selected(problem.by_surrogate(surrogate))}
        bar.update()
        for name in sorted(settings.place.baselines, key=list(BASELINES).index):
            verdicts[name] = BASELINES[name](problem, judge)
            bar.update()
    verdicts = {name: verdicts[name] for name in ("surrogate", *settings.place.baselines)}

    # The winner is chosen on the map and the planning users, so that `traced` stays a fair test.
    map_rate = Judge(site, system, planned_for).map_rate
    rivals = [name for name in ("surrogate", "analytic") if name in verdicts]
    on_map = {name: map_rate(verdicts[name].placement) for name in rivals}
    method = max(rivals, key=on_map.__getitem__)
    best = verdicts[method]
    assert problem.limits.feasible(best.placement)
    objective = Problem.configured(system, judged_on).objective(surrogate)
    rates = {
        "predicted": objective.rates(best.placement[None])[0],
        "map": on_map[method] if planned_for is judged_on else judge.map_rate(best.placement),
        "traced": best.rate,
    }
    if warn and abs(rates["predicted"] - best.rate) > _SUSPECT * best.rate:
        log.warning(
            f"The surrogate predicts {rates['predicted']:.1f} bit/s/Hz, the map gives "
            f"{rates['map']:.1f} and a fresh trace {best.rate:.1f}. If the map is off, lower "
            "scene.area.step and scene.rail.step; if the surrogate is, raise labels.count."
        )
    key = plan_key(surrogate.card["key"], site, settings, users)
    return Plan(**plain(_answer(judge, best) | {
        "method": method,
        "rate_bps_hz": rates,
        "baselines": {name: verdict.rate for name, verdict in verdicts.items()},
        "baseline_positions_m": {name: verdict.placement for name, verdict in verdicts.items()},
        "versions": versions(),
        "key": key,
    }))  # fmt: skip


def _user_sets(site: Site, system: System, users: Users | None) -> tuple[UserSets, UserSets]:
    """Those to plan for and those to judge on. For a crowd they are different draws."""
    settings = system.settings
    if users is None and (spots := hot_spots(site, settings)) is not None:
        rng, count = Stream.CROWD.rng(settings.seed, settings.users.seed), settings.users.count
        sets = np.array(
            [draw_users(system.emmap, count, rng, spots) for _ in range(2 * settings.users.sets)]
        )
        return sets[::2], sets[1::2]
    if users is None:
        rng = Stream.PLAN_USERS.rng(settings.seed, settings.users.seed)
        users = draw_users(system.emmap, settings.users.count, rng)
    return (np.asarray(users, float)[None],) * 2


def _answer(judge: Judge, verdict: Verdict) -> dict[str, Any]:
    """The fields of a plan that say what stands where. Of a crowd, they show the first set."""
    site, settings = judge.site, judge.system.settings
    couplers = judge.system.dictionary.couplers_mm(settings.radio.frequency)
    config, drawn = plain(settings), isinstance(site.world, StochasticWorld)
    config["scene"] |= {"rail": site.rail, "area": site.area}
    config["users"]["count"] = judge.user_sets.shape[1]
    return {
        "positions_m": verdict.placement,
        "antennas_xyz": site.rail.xyz(verdict.placement),
        "patterns": verdict.patterns[0],
        "couplers_xy_mm": [couplers[pattern] for pattern in verdict.patterns[0]],
        "users_xyz": site.area.xyz(judge.user_sets[0]),
        "user_rates_bps_hz": verdict.user_rates[0],
        "noise_dbm": settings.radio.noise_dbm,
        "config": config,
        "judged": {
            "on": site.world.TRUTH,
            "rays": judge.rays,
            "draws": judge.draws,
            "user_sets": len(judge.user_sets),
            "user_shift_m": 0 if drawn else SHIFT_WAVELENGTHS * settings.radio.wavelength,
        },
    }

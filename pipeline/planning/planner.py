"""Make a plan: place the antennas, select their patterns, and judge the result and its rivals."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.channel import SHIFT_WAVELENGTHS
from pipeline.io import InputError, key_of, plain, progress, versions
from pipeline.maps import System, Users, UserSets, caveats
from pipeline.planning.baselines import BASELINES, Method
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.methods import placed_by
from pipeline.planning.plan_file import VERSION, Plan
from pipeline.planning.problem import Problem
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.siblings import train
from pipeline.users import draw_users, read_user_positions
from pipeline.worlds import Site, StochasticWorld, TracedWorld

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
    surrogate: "train.Surrogate | None" = None,
    users: ArrayLike | None = None,
    *,
    methods: Mapping[str, Method] | None = None,
    warn: bool = True,
) -> Plan:
    """Place the antennas, select their patterns, and judge them and their rivals on a fresh trace.

    Args:
        site: The world that is traced, from `load_site`.
        system: Its map, with the dictionary and the settings.
        surrogate: From `train_surrogate` or `load_surrogate`. Without one, the formula places the
            antennas, and nothing needs training.
        users: One row of x and y in metres for each user. Without them, the settings' file,
            crowd or random users.
        methods: Your own rivals by name, from `placed_by`, `maximizing` or `with_dictionary`.
            They join the plan's `baselines`, and never replace its placement.
        warn: Whether to log a warning when the prediction and the trace differ by over 5%.

    Returns:
        The plan, with every method's traced rate.

    Example:
        >>> plan = emmap.make_plan(site, system, surrogate, users=[[2, 2.5], [8.5, 4]])
        >>> len(plan.positions_m), plan.rate_bps_hz["traced"] > plan.baselines["fixed_array"]
        (4, True)
    """
    settings, methods = system.settings, dict(methods or {})
    if taken := methods.keys() & {"plan", "surrogate", *BASELINES}:
        raise InputError(f"The name '{min(taken)}' is one of ours. Give your method another.")
    if users is None and settings.users.file is not None:
        users = read_user_positions(settings.users.file, site.area, system.emmap.covers)
    known = None if users is None else np.asarray(users, float)
    planned_for, judged_on = _user_sets(site, system, known)
    problem, judge = Problem.configured(system, planned_for), Judge(site, system, judged_on)
    verdicts = _verdicts(problem, judge, surrogate, methods)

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
    # The formula only ranks placements: with few antennas its level is known to be low.
    expected = rates["predicted" if surrogate else "map"]
    if warn and abs(expected - best.rate) > _SUSPECT * best.rate:
        log.warning(
            f"The {'surrogate' if surrogate else 'formula'} predicts "
            f"{rates['predicted']:.1f} bit/s/Hz, the map gives "
            f"{rates['map']:.1f} and a fresh trace {best.rate:.1f}. If the map is off, lower "
            "scene.area.step and scene.rail.step; if the surrogate is, raise labels.count."
        )
    basis = (
        surrogate.card["key"]
        if surrogate
        else key_of(system.emmap.key, system.dictionary.digest(), settings.array, settings.seed)
    )
    key = plan_key(key_of(basis, list(methods)) if methods else basis, site, settings, known)
    return Plan(**plain(_answer(judge, best) | {
        "method": method,
        "rate_bps_hz": rates,
        "baselines": {name: verdict.rate for name, verdict in verdicts.items()},
        "baseline_positions_m": {name: verdict.placement for name, verdict in verdicts.items()},
        "versions": versions(),
        "key": key,
    }))  # fmt: skip


def _verdicts(
    problem: Problem, judge: Judge, surrogate: "train.Surrogate | None", own: Mapping[str, Method]
) -> dict[str, Verdict]:
    """Of our placement, of the baselines as the settings list them, and of the user's methods."""
    wanted = [
        "surrogate" if surrogate else "analytic",
        *problem.system.settings.place.baselines,
        *own,
    ]
    methods = BASELINES | dict(own)
    if surrogate:
        methods = {"surrogate": placed_by(lambda each: each.by_surrogate(surrogate))} | methods
    verdicts = {}
    with progress("optimize", len(set(wanted)), "placements") as bar:
        for name in filter(wanted.__contains__, methods):
            verdicts[name] = methods[name](problem, judge)
            bar.update()
    return {name: verdicts[name] for name in wanted}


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
    return (users[None],) * 2


def _answer(judge: Judge, verdict: Verdict) -> dict[str, Any]:
    """The fields of a plan that say what stands where. Of a crowd, they show the first set."""
    site, settings = judge.traced_site, judge.system.settings
    couplers = judge.system.dictionary.couplers_mm(settings.radio.frequency)
    config, drawn = plain(settings), isinstance(site.world, StochasticWorld)
    config["scene"] |= {"rail": site.rail, "area": site.area}
    if isinstance(site.world, TracedWorld):
        config["trace"]["max_depth"] = site.world.settings.max_depth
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
            "caveats": caveats(judge.system.emmap, judge.site),
            "rays": judge.rays,
            "draws": judge.draws,
            "user_sets": len(judge.user_sets),
            "user_shift_m": 0 if drawn else SHIFT_WAVELENGTHS * settings.radio.wavelength,
        },
    }

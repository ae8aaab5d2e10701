"""Make a plan: place the antennas, select their patterns, and judge the result and its rivals."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.channel import SHIFT_WAVELENGTHS
from pipeline.io import InputError, key_of, plain, progress, versions
from pipeline.maps import System, Users, caveats
from pipeline.placement import FormulaObjective, ServiceObjective
from pipeline.planning.audience import hot_spots, user_sets
from pipeline.planning.baselines import BASELINES, Method
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.methods import placed_by
from pipeline.planning.plan_file import VERSION, Plan
from pipeline.planning.problem import Problem
from pipeline.planning.refine import refine
from pipeline.settings import Settings
from pipeline.settings.stages import ServiceSettings
from pipeline.siblings import train
from pipeline.users import read_user_positions
from pipeline.worlds import Site, StochasticWorld, TracedWorld

log = logging.getLogger(__name__)

_SUSPECT = 0.05  # share by which `predicted` may differ from `traced` without a warning


def plan_key(surrogate_key: str, site: Site, settings: Settings, users: Users | None) -> str:
    """The content of `users.file` counts, not its name."""
    who = vars(settings.users) | {"file": users, "hot_spots": hot_spots(site, settings)}
    # Keys newer than the format stay out while at their defaults, so that stored plans stay fresh.
    if not settings.users.blockage:
        del who["blockage"]
    newer = [settings.service] * (settings.service != ServiceSettings())
    return key_of(VERSION, surrogate_key, who, settings.place, settings.radio, *newer)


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
    if taken := methods.keys() & {"plan", "surrogate", "refined", *BASELINES}:
        raise InputError(f"The name '{min(taken)}' is one of ours. Give your method another.")
    if users is None and settings.users.file is not None:
        users = read_user_positions(settings.users.file, site.area, system.emmap.covers)
    known = None if users is None else np.asarray(users, float)
    planned_for, judged_on = user_sets(site, system, known)
    problem, judge = Problem.configured(system, planned_for), Judge(site, system, judged_on)
    verdicts = _verdicts(problem, judge, surrogate, methods)

    ours: list[str] = [name for name in ("surrogate", "analytic", "sum_rate") if name in verdicts]
    if settings.per_user and len(planned_for) == 1 and settings.selector == "fast":
        starts = np.array([verdicts[name].placement for name in ours])
        verdicts["refined"] = judge.selected(refine(problem, problem.objective(surrogate), starts))
        ours.append("refined")

    # The winner is chosen on the map and the planning users, so that `traced` stays a fair test.
    on_map = Judge(site, system, planned_for).map_value
    method = max(ours, key=lambda name: on_map(verdicts[name].placement))
    best, crowd = verdicts[method], known is None and hot_spots(site, settings) is not None
    assert problem.limits.feasible(best.placement)
    named, placed = {"plan": best} | verdicts, best.placement[None]

    judged = problem if planned_for is judged_on else Problem.configured(system, judged_on)
    objective, predicted_mbps = judged.objective(surrogate), None
    if isinstance(objective, ServiceObjective):  # it knows no sum rate, so the formula gives that
        predicted_mbps = float(objective.user_mbps(placed).mean())
        objective = FormulaObjective(judged.table)
    rates = {
        "predicted": float(objective.rates(placed)[0]),
        "map": judge.map_rate(best.placement),
        "traced": best.rate,
    }
    if warn and predicted_mbps is not None:
        means = best.map_mbps.mean(), best.user_mbps.mean()
        _warn_if_off(predicted_mbps, *means, "Mbit/s", surrogate is not None)
    elif warn:
        _warn_if_off(rates["predicted"], rates["map"], best.rate, "bit/s/Hz", surrogate is not None)
    basis = (
        surrogate.card["key"]
        if surrogate
        else key_of(
            system.emmap.key,
            system.dictionary.digest(),
            settings.array,
            settings.seed,
            settings.objective,
        )
    )
    key = plan_key(key_of(basis, list(methods)) if methods else basis, site, settings, known)
    return Plan(**plain(_answer(judge, best, crowd) | {
        "method": method,
        "rate_bps_hz": rates,
        "baselines": {name: verdict.rate for name, verdict in verdicts.items()},
        "baseline_positions_m": {name: verdict.placement for name, verdict in verdicts.items()},
        "service": {name: system.service.figures(each.user_mbps) for name, each in named.items()},
        "service_detail": _detail(system, named, predicted_mbps),
        "versions": versions(),
        "key": key,
    }))  # fmt: skip


def _verdicts(
    problem: Problem, judge: Judge, surrogate: "train.Surrogate | None", own: Mapping[str, Method]
) -> dict[str, Verdict]:
    """Of our placement, of the baselines as the settings list them, and of the user's methods."""
    settings = problem.system.settings
    wanted = [
        "surrogate" if surrogate else "analytic",
        *settings.place.baselines,
        *["sum_rate"] * (settings.per_user and "analytic" in settings.place.baselines),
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


def _detail(system: System, named: dict[str, Verdict], predicted: float | None) -> dict[str, Any]:
    return {
        "peak_mbps": system.service.peak,
        "target_mbps": system.service.target,
        "predicted_mbps": predicted,
        "sets": {
            name: {
                "mean_mbps": each.user_mbps.mean(axis=1).round(2),
                "covered": [system.service.figures(mbps)["covered"] for mbps in each.user_mbps],
            }
            for name, each in named.items()
        },
        "map_percentiles_mbps": {
            name: np.percentile(each.map_mbps, np.arange(0, 101, 2)).round(1)
            for name, each in named.items()
        },
    }


def _warn_if_off(expected: float, on_map: float, traced: float, unit: str, learnt: bool) -> None:
    # The formula only ranks placements: with few antennas its level is known to be low.
    if abs((expected if learnt else on_map) - traced) > _SUSPECT * traced:
        log.warning(
            f"The {'surrogate' if learnt else 'formula'} predicts {expected:.1f} {unit}, the map "
            f"gives {on_map:.1f} and a fresh trace {traced:.1f}. If the map is off, lower "
            "scene.area.step and scene.rail.step; if the surrogate is, raise labels.count."
        )


def _answer(judge: Judge, verdict: Verdict, crowd: bool) -> dict[str, Any]:
    """The fields of a plan that say what stands where. Of a crowd, they show the first set."""
    site, settings = judge.traced_site, judge.system.settings
    couplers = judge.system.dictionary.couplers_mm(settings.radio.frequency)
    config, drawn = plain(settings), isinstance(site.world, StochasticWorld)
    config["scene"] |= {"rail": site.rail, "area": site.area}
    if isinstance(site.world, TracedWorld):
        config["trace"]["max_depth"] = site.world.settings.max_depth
    config["users"]["count"] = judge.user_sets.shape[1]
    shown = slice(1 if crowd else None)  # known users' sets differ only in the way they face
    return {
        "positions_m": verdict.placement,
        "antennas_xyz": site.rail.xyz(verdict.placement),
        "patterns": verdict.patterns[0],
        "couplers_xy_mm": [couplers[pattern] for pattern in verdict.patterns[0]],
        "users_xyz": site.area.xyz(judge.user_sets[0, :, :2]),
        "user_rates_bps_hz": verdict.user_rates[shown].mean(axis=0),
        "user_mbps": verdict.user_mbps[shown].mean(axis=0),
        "noise_dbm": settings.radio.noise_dbm,
        "config": config,
        "judged": {
            "on": site.world.TRUTH,
            "caveats": caveats(judge.system.emmap, judge.site),
            "crowd": crowd,
            "rays": judge.rays,
            "draws": judge.draws,
            "user_sets": len(judge.user_sets),
            "user_shift_m": 0 if drawn else SHIFT_WAVELENGTHS * settings.radio.wavelength,
        },
    }

"""Make a plan: place the antennas, select their patterns, and judge the result and its rivals."""

import logging
from collections.abc import Mapping

from numpy.typing import ArrayLike

from pipeline.io import InputError, key_of, progress
from pipeline.maps import KnownUsers, System
from pipeline.placement import FormulaObjective, ServiceObjective
from pipeline.planning.audience import hot_spots, is_crowd, known_users, user_sets
from pipeline.planning.baselines import BASELINES, Method
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.methods import placed_by
from pipeline.planning.plan_file import Plan
from pipeline.planning.problem import Problem
from pipeline.planning.record import as_plan
from pipeline.planning.refine import by_labels
from pipeline.settings import Settings
from pipeline.settings.stages import ServiceSettings
from pipeline.siblings import train
from pipeline.surrogate import label_basis
from pipeline.worlds import Site

log = logging.getLogger(__name__)

_KEY_VERSION = 1  # raising it outdates every stored plan
_SUSPECT = 0.05  # share by which `predicted` may differ from `traced` without a warning


def plan_key(surrogate_key: str, site: Site, settings: Settings, users: KnownUsers | None) -> str:
    """The content of `users.file` counts, not its name."""
    who = vars(settings.users) | {"file": users, "hot_spots": hot_spots(site, settings)}
    # Keys newer than the format stay out while at their defaults, so that stored plans stay fresh.
    if not settings.users.blockage:
        del who["blockage"]
    del who["frame_rate"]
    newer: list[object] = [settings.service] * (settings.service != ServiceSettings())
    newer += [site.error_db] * (site.error_db is not None)
    return key_of(_KEY_VERSION, surrogate_key, who, settings.place, settings.radio, *newer)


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
    known = known_users(site, system, users)
    planned_for, judged_on = user_sets(site, system, known)
    problem, judge = Problem.configured(system, planned_for), Judge(site, system, judged_on)
    verdicts = _verdicts(problem, judge, surrogate, methods)

    ours: list[str] = [name for name in ("surrogate", "analytic", "sum_rate") if name in verdicts]
    if settings.per_user and len(planned_for) == 1 and settings.selector == "fast":
        verdicts["refined"] = judge.selected(by_labels(problem, surrogate))
        ours.append("refined")

    # The winner is chosen on the map and the planning users, so that `traced` stays a fair test.
    on_map = Judge(site, system, planned_for).map_value
    method = max(ours, key=lambda name: on_map(verdicts[name].placement))
    best, crowd = verdicts[method], is_crowd(site, settings, known)
    assert problem.limits.feasible(best.placement)
    placed = best.placement[None]

    judged = problem if planned_for is judged_on else Problem.configured(system, judged_on)
    objective, predicted_mbps = judged.objective(surrogate), None
    if isinstance(objective, ServiceObjective):  # it knows no sum rate, so the formula gives that
        predicted_mbps = float(objective.user_mbps(placed).mean())
        objective = FormulaObjective(judged.table)
    rates = {
        "predicted": float(objective.rates(placed)[0]),
        "map": judge.map_rate(best.placement),
    }
    if warn and predicted_mbps is not None:
        means = best.map_mbps.mean(), best.user_mbps.mean()
        _warn_if_off(predicted_mbps, *means, "Mbit/s", surrogate is not None)
    elif warn:
        _warn_if_off(rates["predicted"], rates["map"], best.rate, "bit/s/Hz", surrogate is not None)
    unlearnt = key_of(label_basis(system.emmap.key, system.dictionary, settings))
    basis = surrogate.card["key"] if surrogate else unlearnt
    key = plan_key(key_of(basis, list(methods)) if methods else basis, site, settings, known)
    return as_plan(
        judge, verdicts, method, crowd=crowd, rates=rates, predicted_mbps=predicted_mbps, key=key
    )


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


def _warn_if_off(expected: float, on_map: float, traced: float, unit: str, learnt: bool) -> None:
    # The formula only ranks placements: with few antennas its level is known to be low.
    if abs((expected if learnt else on_map) - traced) > _SUSPECT * traced:
        log.warning(
            f"The {'surrogate' if learnt else 'formula'} predicts {expected:.1f} {unit}, the map "
            f"gives {on_map:.1f} and a fresh trace {traced:.1f}. If the map is off, lower "
            "scene.area.step and scene.rail.step; if the surrogate is, raise labels.count."
        )

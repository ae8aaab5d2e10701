"""A plan as one HTML page that needs no other file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pipeline.antennas import Dictionary
from pipeline.maps import EMMap, System, caveats
from pipeline.planning import Plan
from pipeline.report.plan import charts
from pipeline.report.plan.gain_plan import gain_layers
from pipeline.report.plan.headline import headline
from pipeline.report.plan.lobes import horizon_dbi, pattern_card
from pipeline.report.plan.service_plan import service_picture
from pipeline.report.recipe import command, flat_settings
from pipeline.report.templating import render
from pipeline.worlds import Site


class PatternInUse(NamedTuple):
    number: int
    antennas: list[int]
    couplers_mm: list[list[float]]
    peak_dbi: float
    image: str


class Link(NamedTuple):
    antenna: int
    user: int
    gain_db: float
    image: str


def plan_page(
    plan: Plan,
    site: Site,
    system: System,
    card: Mapping[str, Any] | None = None,
    map_error: Mapping[str, Any] | None = None,
) -> str:
    """A plan's report, as the text of an HTML page that needs no other file.

    Args:
        plan: What to show.
        site: The site that it was made for.
        system: The system that it was made with.
        card: The surrogate's `card`. Without it, the page says that it is missing.
        map_error: The map's `off_grid_error_db` in `metrics.json`; likewise.
    """
    layers = gain_layers(plan, system, site.building)
    middle = plan.positions_m[len(plan.positions_m) // 2]
    each = (plan.user_mbps, "Mbit/s") if plan.user_mbps else (plan.user_rates_bps_hz, "bit/s/Hz")
    unit = card["scores"].get("unit", "bit/s/Hz") if card else ""
    return render(
        "plan.html",
        plan=plan,
        site=site,
        patterns=_patterns_in_use(plan, system.dictionary),
        caveats=caveats(system.emmap, site),
        depth=system.emmap.attrs.get("depth"),
        layers=layers,
        first_frame=int(np.argmin([abs(frame.rail_m - middle) for frame in layers.frames])),
        link=_weakest_users_link(plan, system.emmap),
        user_rates_chart=charts.user_rates_chart(*each),
        user_rates=each,
        headline=(found := headline(plan)),
        service_picture=found and service_picture(plan, site, system),
        distribution_chart=_distribution(plan),
        card=card,
        surrogate_chart=card and charts.surrogate_chart(**card["test"], unit=unit),
        unit=unit,
        map_error=map_error,
        map_error_chart=map_error and charts.map_error_chart(map_error["percentiles"]),
        settings=flat_settings(plan.config),
        command=command(plan.config),
    )


def _distribution(plan: Plan) -> str | None:
    if (detail := plan.service_detail) is None:
        return None
    curves = {name: c for name, c in detail["map_percentiles_mbps"].items() if name != plan.method}
    return charts.distribution_chart(curves, detail["target_mbps"])


def _patterns_in_use(plan: Plan, dictionary: Dictionary) -> list[PatternInUse]:
    """A pattern on stretches that head different ways gets a card for each."""
    uses = list(zip(plan.patterns, plan.rail.turn(plan.positions_m).round(6), strict=True))
    dbi = {use: horizon_dbi(dictionary.rotated(use[1]))[use[0]] for use in sorted(set(uses))}
    reach_mm = np.ceil(max(np.abs(offsets).max(initial=0) for offsets in plan.couplers_xy_mm))
    top, patterns = np.max(list(dbi.values())), []
    for use, gain in dbi.items():
        antennas = [n for n, own in enumerate(uses) if own == use]
        couplers = plan.couplers_xy_mm[antennas[0]]
        image = pattern_card(gain, np.reshape(couplers, (-1, 2)), top, reach_mm)
        patterns.append(PatternInUse(use[0], antennas, couplers, gain.max(), image))
    return patterns


def _weakest_users_link(plan: Plan, emmap: EMMap) -> Link | None:
    """The best link of the user with the lowest rate, among those whom any path reaches."""
    clusters = emmap.clusters(plan.positions_m, np.array(plan.users_xyz)[:, :2])
    gain = clusters["power"].sum(axis=-1)
    if not gain.any():
        return None
    user = int(np.where(gain.any(axis=0), plan.user_rates_bps_hz, np.inf).argmin())
    antenna = int(gain[:, user].argmax())
    slots = clusters[antenna, user]
    image = charts.clusters_chart(slots[slots["power"] > 0])
    return Link(antenna, user, 10 * np.log10(gain[antenna, user]), image)

"""What a plan's users get, as the summary and the page both lead with it."""

from typing import Any, NamedTuple

import numpy as np

from pipeline.planning import SIMPLE, Plan, interval

_NEARLY_ALL = 0.9
_RANKS = {"sum_rate": "mean_mbps", "throughput": "mean_mbps", "coverage": "covered"}


class Headline(NamedTuple):
    """Intervals are over the sets of users, and the lead is paired by set."""

    figures: dict[str, float]
    mean: dict[str, Any]  # Mbit/s
    measure: str  # by which the rival is chosen, and the lead measured
    rival: str | None  # the best of the simple baselines
    lead: dict[str, Any] | None
    advice: str


def headline(plan: Plan) -> Headline | None:
    """None for a plan of release 0.1."""
    if plan.service is None or plan.service_detail is None:
        return None
    service, sets = plan.service, plan.service_detail["sets"]
    measure = _RANKS[plan.config["objective"]]
    simple = [name for name in SIMPLE if name in service]
    rival = max(
        simple, key=lambda name: (service[name][measure], service[name]["edge_mbps"]), default=None
    )
    lead = rival and interval(np.subtract(sets["plan"][measure], sets[rival][measure]))
    mean = interval(sets["plan"]["mean_mbps"])
    return Headline(
        service["plan"], mean, measure, rival, lead or None, _advice(plan, service["plan"])
    )


def _advice(plan: Plan, figures: dict[str, float]) -> str:
    if figures["at_peak"] >= _NEARLY_ALL and len(plan.positions_m) > 1:
        return (
            f"{figures['at_peak']:.0%} of the users are at the peak, the most that a modem can "
            "use. Fewer antennas would do: lower array.antennas."
        )
    if figures["covered"] < (share := plan.config["service"]["share"]):
        also = "" if plan.config["objective"] == "coverage" else ", and so may objective=coverage"
        return (
            f"Fewer users reach the target than the {share:.0%} of service.share. More antennas or "
            f"more power would cover more{also}."
        )
    return ""

"""From verdicts to the `Plan` that records them."""

from typing import Any

import numpy as np

from pipeline.channel import SHIFT_WAVELENGTHS
from pipeline.io import plain, versions
from pipeline.maps import System, caveats
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.plan_file import VERSION, Plan
from pipeline.worlds import StochasticWorld, TracedWorld
from scenes import Rails
from scenes.layout import OutlinedArea


def as_plan(
    judge: Judge,
    verdicts: dict[str, Verdict],
    method: str,
    *,
    crowd: bool,
    rates: dict[str, float],
    predicted_mbps: float | None,
    key: str,
) -> Plan:
    """`method` names the verdict that is the plan. Of a crowd, the first set of users is shown."""
    site, system, best = judge.site, judge.system, verdicts[method]
    radio, named = system.settings.radio, {"plan": best} | verdicts
    shown = slice(1 if crowd else None)  # known users' sets differ only in the way they face
    couplers = [
        system.dictionary.rotated(turn).couplers_mm(radio.frequency)[pattern]
        for pattern, turn in zip(best.patterns[0], site.rail.turn(best.placement), strict=True)
    ]
    newer = isinstance(site.rail, Rails) or isinstance(site.area, OutlinedArea)
    drawn = isinstance(site.world, StochasticWorld)
    fields = {
        "method": method,
        "positions_m": best.placement,
        "antennas_xyz": site.rail.xyz(best.placement),
        "patterns": best.patterns[0],
        "couplers_xy_mm": couplers,
        "users_xyz": judge.traced_site.area.xyz(judge.user_sets[0, :, :2]),
        "noise_dbm": radio.noise_dbm,
        "rate_bps_hz": rates | {"traced": best.rate},
        "user_rates_bps_hz": best.user_rates[shown].mean(axis=0),
        "user_mbps": best.user_mbps[shown].mean(axis=0),
        "baselines": {name: verdict.rate for name, verdict in verdicts.items()},
        "baseline_positions_m": {name: verdict.placement for name, verdict in verdicts.items()},
        "service": {name: system.service.figures(each.user_mbps) for name, each in named.items()},
        "service_detail": _detail(system, named, predicted_mbps),
        "judged": {
            "on": site.world.TRUTH,
            "caveats": caveats(system.emmap, site),
            "crowd": crowd,
            "rays": judge.rays,
            "draws": judge.draws,
            "user_sets": len(judge.user_sets),
            "user_shift_m": 0 if drawn else SHIFT_WAVELENGTHS * radio.wavelength,
        },
        "config": _config(judge),
        "versions": versions(),
        "key": key,
        "format_version": VERSION if newer or system.dictionary.tilted else 1,
    }
    if site.error_db is not None:
        doubted = {name: system.service.figures(each.doubted_mbps) for name, each in named.items()}
        fields["under_error"] = {"error_db": site.error_db, "service": doubted}
    return Plan(**plain(fields))


def _config(judge: Judge) -> dict[str, Any]:
    """The settings, with what the scene and the checks filled in."""
    site, config = judge.traced_site, plain(judge.system.settings)
    config["scene"] |= {"rail": site.rail, "rails": None, "area": site.area}
    if isinstance(site.rail, Rails):
        ends = {"start": None, "end": None, "step": site.rail.step}
        config["scene"] |= {"rail": ends, "rails": site.rail.corners}
    if isinstance(site.world, TracedWorld):
        config["trace"] |= {
            "max_depth": site.world.settings.max_depth,
            "diffraction": site.world.settings.diffraction,
        }
    config["users"]["count"] = judge.user_sets.shape[1]
    return config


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

"""`dimension`: writes `dimension.json`, `.png` and `.html`, and each kind's plan."""

import json
from typing import Any

from pipeline.channel import Service
from pipeline.commands.build_map import build_map
from pipeline.commands.running.freshness import OUTPUTS
from pipeline.commands.running.job import Job
from pipeline.commands.running.stage import stage
from pipeline.dimensioning import VERSION, Places, Sizing, count_antennas
from pipeline.io import plain, versions, write_json, write_text
from pipeline.planning import hot_spots
from pipeline.report.dimension import dark_points, dimension_page, dimension_summary, save_curve


def dimension(job: Job) -> None:
    hot_spots(job.site, job.settings)  # what would be refused later is refused before the map
    Service.of(job.settings)
    Places.on(job.site.rail, job.settings)
    build_map(job)
    _dimension(job)
    print(f"\n{dimension_summary(_stored(job))}\nPage: {job.out / 'dimension.html'}")


def _stored(job: Job) -> dict[str, Any]:
    return json.loads((job.out / "dimension.json").read_bytes())


def _figures(job: Job) -> dict[str, Any]:
    return {"needed": _stored(job)["needed"]}


@stage(needs=["build_map"], recall=_figures)
def _dimension(job: Job) -> dict[str, Any]:
    sizings = count_antennas(job.site, job.system, job.workers, job.users)
    for kind, sizing in sizings.items():
        sizing.plan.save(job.out / f"plan_{kind}.json")
        sizing.plan.save_csv(job.out / f"plan_{kind}.csv")
    save_curve(job.out / "dimension.png", sizings, job.system)
    write_text(job.out / "dimension.html", dimension_page(sizings, job.site, job.system))
    content = _content(job, sizings)
    write_json(job.out / "dimension.json", plain(content))  # last, since it carries the key
    return _figures(job)


def _content(job: Job, sizings: dict[str, Sizing]) -> dict[str, Any]:
    return {
        "format": "emmap-dimension",
        "format_version": VERSION,
        "needed": {kind: sizing.needed for kind, sizing in sizings.items()},
        "share": job.settings.service.share,
        "target_mbps": job.system.service.target,
        "users": job.settings.users.count,
        "judged_on": job.site.world.TRUTH,
        "kinds": {
            kind: {
                "antennas": len(sizing.plan.positions_m),
                "covered": sizing.covered,
                "confirmed": sizing.confirmed,
                "curve": [{"antennas": count} | share for count, share in sizing.curve.items()],
                "dark_xy": dark_points(sizing, job.system).round(3),
            }
            for kind, sizing in sizings.items()
        },
        "versions": versions(),
        "key": OUTPUTS["dimension"].wanted(job),
    }

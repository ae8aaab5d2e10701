"""From `name=` to a study, and to a checked job for each of its points."""

import difflib
from pathlib import Path
from typing import Any

from hydra.errors import HydraException

from pipeline.commands.optimize import check_plan
from pipeline.commands.running import config
from pipeline.commands.running.freshness import OUTPUTS
from pipeline.commands.running.job import Job
from pipeline.commands.train import check_labels
from pipeline.commands.update_map import check_drift
from pipeline.io import InputError
from pipeline.maps import check_site
from pipeline.settings import Settings
from pipeline.studies import Study, check_sector

_GROUPS = ("scene", "size", "dictionary", "model", "drift")
_FIXED = ("dask.", "experiment.seeds")  # all points share their workers and their seeds


def find_study(name: str | None) -> Path:
    """A study's name in a config folder's `experiment/`, or a file's path."""
    known = {
        path.stem: path
        for folder in config.folders()  # the user's come last, and win
        for path in sorted(folder.glob("experiment/*.yaml"))
    }
    if name in known:
        return known[name]
    for suffix in ("", ".yaml", ".yml") if name else ():
        if (path := Path(f"{name}{suffix}").expanduser()).is_file():
            return path
    cause = f"There is no study '{name}'. " if name else ""
    raise InputError(f"{cause}Give name=FILE.yaml, or one of: name={', '.join(known)}.")


def point_jobs(job: Job, study: Study, path: Path) -> list[Job]:
    """For each case, each swept value. What a late point would refuse is refused here."""
    points = [_point(job, study, settings) for settings in _settings(study, path)]
    for point in {point.out: point for point in points}.values():
        check_site(point.site, point.settings)
    if len({repr(point.settings) for point in points}) < len(points):
        raise InputError(
            f"Two points of {path} come to the same settings. Remove the repeated value, or the "
            "key that overrides it, as users.file sets users.count."
        )
    return points


def _point(job: Job, study: Study, settings: Settings) -> Job:
    """Points with the same map, and surrogate if any, have the same folder."""
    stages = (job.sweep or job.out) / "stages"
    point = job.sibling(settings, stages)
    key = OUTPUTS["train" if study.learns else "build_map"].wanted(point)
    point = point.moved(stages / f"{settings.scene.name}-{key}")
    check_drift(point)
    check_plan(point)
    check_sector(point.site.rail, point.site.area, point.settings)
    if study.learns:
        check_labels(point)
    return point


def _settings(study: Study, path: Path) -> list[Settings]:
    """What was typed wins over the study's own `settings`."""
    typed = {o.partition("=")[0].lstrip("+~"): o for o in config.typed_overrides()}
    swept = [{}] if study.timed else [{study.x.key: value} for value in study.x.values]
    points = [case | x for case in study.cases.values() for x in swept]
    varied = {key for point in points for key in point}
    parents = tuple(f"{key}." for key in typed if key not in _GROUPS)  # as in scene.area={y:[0,4]}
    for key in sorted(varied | set(study.settings)):
        _check_key(key, path)
        if key in varied and (key in typed or key.startswith(parents)):
            raise InputError(f"The study varies {key} itself. Leave it out, or copy {path}.")
    shared = {key: value for key, value in study.settings.items() if key not in typed}
    return [_compose(shared | point, list(typed.values()), path) for point in points]


def _check_key(key: str, path: Path) -> None:
    allowed = [known for known in (*_GROUPS, *config.keys()) if not known.startswith(_FIXED)]
    if key not in allowed and not key.startswith(("scene.materials.", "scene.layers.")):
        close = difflib.get_close_matches(key, [*allowed, "seeds"], 1)
        hint = f"Did you mean {close[0]}?" if close else "Remove it."
        raise InputError(f"{path}: a study cannot set '{key}'. {hint}")


def _compose(values: dict[str, Any], typed: list[str], path: Path) -> Settings:
    overrides = [f"{key}={config.literal(value)}" for key, value in values.items()]
    try:
        return config.compose([*overrides, *typed])
    except HydraException as error:
        raise InputError(f"{path}: {config.explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

"""`calibrate`: writes `calibration.yaml`, `survey.csv` and `calibration.html`."""

import hashlib
import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.calibration import Survey, fit_building, given_building, read_survey
from pipeline.commands.running.job import Job, read_metrics
from pipeline.io import InputError, key_of, sole_writer, write_text
from pipeline.report.calibration import calibration_page, calibration_summary, survey_csv
from scenes import Building

log = logging.getLogger(__name__)

_FILES = "survey.csv", "calibration.html", "calibration.yaml"


def calibrate(job: Job) -> None:
    rows, page, result = (job.out / name for name in _FILES)
    is_input = rows.resolve() == Path(job.given.survey.file or "").expanduser().resolve()
    if is_input or (rows.exists() and "calibrate" not in read_metrics(job.out)):
        raise InputError(f"The predictions would replace your own {rows}. Choose another out.")
    survey, building = read_survey(job.given.survey), given_building(job.given)
    inputs = _inputs_key(job, building)  # now, since the survey may be edited during the fit
    with sole_writer(job.out, job.out / ".lock"):
        figures = read_metrics(job.out).get("calibrate", {})
        if figures.get("key") == _key(job, inputs):
            log.info("calibrate: up to date")
            for warning in figures["warnings"]:
                log.warning(warning)
        else:
            figures = _fit(job, survey, building, inputs)
    print(f"\n{figures['summary']}\nPage: {page}\nTo use it: scene.calibration={result}")


def _fit(job: Job, survey: Survey, building: Building, inputs: str) -> dict[str, Any]:
    start, (rows, page, result) = time.perf_counter(), (job.out / name for name in _FILES)
    found = fit_building(survey, building, job.given, job.workers)
    figures = {
        "errors_db": found.errors_db,
        "kept": bool(found.calibration.materials),
        "untouched": found.calibration.untouched,
        "wild_rows": found.wild_rows,
        "warnings": found.warnings,
        "summary": calibration_summary(found),
    }
    job.record("calibrate", figures, start)  # first, since it marks the files as ours
    write_text(rows, survey_csv(found))
    write_text(page, calibration_page(found))
    found.calibration.save(result)
    job.record("calibrate", figures | {"key": _key(job, inputs)}, start)
    return figures


def _inputs_key(job: Job, building: Building) -> str:
    given = job.given
    survey = _digest(Path(given.survey.file or "").expanduser())
    settings = replace(given.survey, file=None), given.trace, given.radio.frequency
    names = [part.material.name for part in building.parts]
    return key_of(survey, building.digest(), names, settings)


def _key(job: Job, inputs: str) -> str:
    """Of the inputs, and of the outputs as they are now."""
    return key_of(inputs, [_digest(job.out / name) for name in _FILES])


def _digest(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.exists() else None

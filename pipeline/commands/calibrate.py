"""`calibrate`: writes `calibration.yaml`, `survey.csv` and `calibration.html`."""

import time
from pathlib import Path

from pipeline.calibration import fit_survey
from pipeline.commands.running.job import Job, read_metrics
from pipeline.io import InputError, sole_writer, write_text
from pipeline.report.calibration import calibration_page, calibration_summary, survey_csv

_FILES = "survey.csv", "calibration.html", "calibration.yaml"


def calibrate(job: Job) -> None:
    start, (rows, page, result) = time.perf_counter(), (job.out / name for name in _FILES)
    is_input = rows.resolve() == Path(job.given.survey.file or "").expanduser().resolve()
    if is_input or (rows.exists() and "calibrate" not in read_metrics(job.out)):
        raise InputError(f"The predictions would replace your own {rows}. Choose another out.")
    with sole_writer(job.out, job.out / ".lock"):
        found = fit_survey(job.given, job.workers)
        figures = {"errors_db": found.errors_db, "kept": bool(found.calibration.materials)}
        figures |= {"untouched": found.calibration.untouched, "wild_rows": found.wild_rows}
        job.record("calibrate", figures, start)  # first, since it marks the files as ours
        write_text(rows, survey_csv(found))
        write_text(page, calibration_page(found))
        found.calibration.save(result)
    print(f"\n{calibration_summary(found)}\nPage: {page}\nTo use it: scene.calibration={result}")

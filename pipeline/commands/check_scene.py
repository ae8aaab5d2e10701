"""`check_scene`: writes `floor_plan.png`, and lists what is wrong with the scene."""

import time

import scenes
from pipeline.commands.running.job import Job
from pipeline.io import InputError
from pipeline.report.floor import save_floor_plan
from pipeline.worlds import load_layout, save_layout
from scenes.inventory import in_words, inventory


def check_scene(job: Job) -> None:
    start, settings, picture = time.perf_counter(), job.given, job.out / "floor_plan.png"
    # A scene without a rail or an area is still drawn: the picture helps to choose them.
    layout = building, rail, area = load_layout(settings)
    findings, found = [], {}
    if building is not None:
        found = inventory(building)
        print(in_words(building))
        findings = scenes.check_scene(
            building,
            rail,
            area,
            frequency=settings.radio.frequency,
            diffraction=settings.trace.diffraction,
        )
    save_floor_plan(picture, *layout)
    if settings.scene.rails == "auto":
        save_layout(job.out / "layout.yaml", layout)
    for finding in findings:
        print(f"{finding.level.capitalize()}: {finding.message}")
    print(f"{'' if findings else 'Nothing is wrong. '}Floor plan: {picture}")
    job.record("check_scene", found | {"findings": findings}, start)
    if errors := sum(finding.level == "error" for finding in findings):
        raise InputError(f"The scene cannot be traced until {errors} error(s) above are fixed.")

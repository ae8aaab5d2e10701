"""`check_scene`: draws the floor plan as a picture and as a page, and lists what is wrong."""

import time

import scenes
from pipeline.commands.running.job import Job
from pipeline.io import InputError, write_text
from pipeline.report.floor import save_floor_plan
from pipeline.report.layout_page import layout_page
from pipeline.worlds import load_layout, save_layout
from scenes.formats.yaml_export import save_building
from scenes.inventory import in_words, inventory
from scenes.loading import is_imported


def check_scene(job: Job) -> None:
    start, settings = time.perf_counter(), job.given
    picture, page, copy = (
        job.out / name for name in ("floor_plan.png", "floor_plan.html", "building.yaml")
    )
    # A scene without a rail or an area is still drawn: the page is where to choose them.
    layout = building, rail, area = load_layout(settings)
    findings, found, spots = [], {}, settings.users.hot_spots or ()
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
        if building.crowded or settings.users.crowd == "hot_spots":
            spots = spots or building.hot_spots
        if is_imported(settings.scene.geometry) and not (
            building.problems or settings.scene.calibration
        ):
            saved = save_building(copy, building, rail, area)
            print(
                f"To edit: {copy}"
                if saved
                else f"{copy} is not written: it was edited, or too large."
            )
    save_floor_plan(picture, *layout)
    write_text(page, layout_page(layout, spots, findings, job.overrides))
    if settings.scene.rails == "auto":
        save_layout(job.out / "layout.yaml", rail, area)
    for finding in findings:
        print(f"{finding.level.capitalize()}: {finding.message}")
    print(f"{'' if findings else 'Nothing is wrong. '}Floor plan: {picture}\nTo draw on it: {page}")
    job.record("check_scene", found | {"findings": findings}, start)
    if errors := sum(finding.level == "error" for finding in findings):
        raise InputError(f"The scene cannot be traced until {errors} error(s) above are fixed.")

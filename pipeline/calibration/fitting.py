"""Fit a building's materials to a survey, and say how far the result can be trusted."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from pipeline.calibration import rivals
from pipeline.calibration.cells import Cells, make_cells, receiver_floor
from pipeline.calibration.positions import doubts, indoor_rows
from pipeline.calibration.regression import Fit, Levels, Model, cross_validated, fit, unseen_by
from pipeline.calibration.survey_file import Survey, read_survey
from pipeline.calibration.traced_model import TracedModel, find_paths, with_budget
from pipeline.io import InputError, progress
from pipeline.io.workers import Workers
from pipeline.settings import Settings
from pipeline.worlds import TracedWorld, load_configured_building
from scenes import Building
from scenes.checks import flaws
from scenes.formats.calibration_file import Calibration, describe
from scenes.walls import Walls

log = logging.getLogger(__name__)

FEWEST_CELLS, MOST_CELLS = 10, 30_000
_FOLDS, _FEWEST_BLOCKS = 10, 5
_BENDS_BELOW = 6e9  # Hz; longer waves reach much of a room around its corners
_HELPS = 0.99  # of the error before


@dataclass(frozen=True)
class Calibrated:
    """What a survey says of a building.

    Attributes:
        calibration: The content of `calibration.yaml`. Its `save(path)` writes that file.
        predicted_db: For each row of the survey, in the terms of its own level.
        errors_db: The cross-validated RMSE `before` and `after`, and of the `log_distance` and
            `multi_wall` fits.
        wild_rows: The file's rows that were left out as wild.
        warnings: What is doubtful about the survey.
    """

    calibration: Calibration
    predicted_db: Float[np.ndarray, " row"]
    errors_db: dict[str, float]
    wild_rows: list[int]
    warnings: list[str]
    building: Building
    survey: Survey
    cells: Cells
    held_out: dict[str, Levels]  # `before` and `after`; NaN for a cell that is not scored


def fit_survey(settings: Settings, workers: Workers) -> Calibrated:
    """Fit each material's permittivity, conductivity and thickness to measured levels.

    Args:
        settings: Their `survey`, `scene`, `trace` and `radio.frequency` count. No rail is needed.
        workers: Who traces and fits.
    """
    return fit_building(read_survey(settings.survey), given_building(settings), settings, workers)


def fit_building(
    survey: Survey, building: Building, settings: Settings, workers: Workers
) -> Calibrated:
    frequency = settings.radio.frequency
    indoors = indoor_rows(survey, building)
    walls = Walls.cut(building, float(np.median((survey.tx + survey.rx)[:, 2]) / 2), frequency)
    floor = (
        receiver_floor(survey.level)
        if settings.survey.floor is None
        else survey.sign * settings.survey.floor
    )
    cells = make_cells(survey, indoors, walls, settings.survey, floor)
    rows = _enough(np.flatnonzero(~np.isnan(cells.level)), cells, survey)
    warnings = list(doubts(cells, rows, building, walls, survey.label))

    bends = settings.survey.diffraction
    bends = settings.trace.diffraction or (frequency < _BENDS_BELOW if bends is None else bends)
    world = TracedWorld(building, frequency, replace(settings.trace, diffraction=bends))
    world = with_budget(world, cells.tx, cells.rx, workers)
    ledger = find_paths(world, cells.tx, cells.rx, workers)
    reached = np.isin(rows, ledger.link)
    warnings += _remarks(survey, cells, rows[~reached], floor)
    rows = _enough(rows[reached], cells, survey)
    traced = TracedModel.of(ledger, building, rows)
    for warning in warnings:
        log.warning(warning)

    fold = _folds(cells, rows, settings.survey.block)
    whole, after = _fitted(traced, cells, rows, fold, workers)
    given = traced.gain(0 * whole.values)
    unfitted = Model(lambda _: given, 0)
    held_out = {"before": cross_validated(unfitted, cells, rows, fold), "after": after}
    # A cell is excused only if the rival, too, finds it wild.
    excused = whole.wild & fit(rivals.multi_wall(cells.tx, cells.rx, walls), cells, rows).wild
    scored = ~np.isnan(after) & ~cells.bound & ~excused
    errors = {name: _rmse(levels, cells, scored) for name, levels in held_out.items()} | {
        name: min(
            _rmse(cross_validated(model, cells, rows, fold), cells, scored) for model in models
        )
        for name, models in rivals.variants(cells.tx, cells.rx, walls).items()
    }

    kept = errors["after"] < _HELPS * errors["before"]
    final = whole if kept else fit(unfitted, cells, rows)
    calibration = describe(
        building,
        frequency,
        traced.factors(whole.values) if kept else {},
        diffraction=bends,
        error_db=errors["after" if kept else "before"],
        untouched=sorted(
            {p.material.name for p in building.parts if not p.material.metallic}
            - traced.widths.keys()
        ),
        offsets_db=dict(zip(survey.sources, final.offsets.round(2).tolist(), strict=True)),
    )
    return Calibrated(
        calibration,
        survey.sign * final.predicted[cells.of_row],
        errors,
        survey.rows[cells.wild_row | final.wild[cells.of_row]].tolist(),
        warnings,
        building,
        survey,
        cells,
        {name: np.where(scored, held_out[name], np.nan) for name in held_out},
    )


def given_building(settings: Settings) -> Building:
    scene = replace(settings.scene, calibration=None)  # a new fit starts from the building itself
    building = (
        None
        if scene.name == "deepmimo"
        else load_configured_building(replace(settings, scene=scene))
    )
    if building is None:
        raise InputError(f"scene={scene.name} has no materials to fit. Give a building.")
    if errors := [
        f.message for f in flaws(building, settings.radio.frequency) if f.level == "error"
    ]:
        raise InputError("\n".join(errors))
    return building


def _enough(rows: Int[np.ndarray, " row"], cells: Cells, survey: Survey) -> Int[np.ndarray, " row"]:
    values = int((~cells.bound[rows]).sum())
    if values < FEWEST_CELLS or len(cells.level) > MOST_CELLS:
        raise InputError(
            f"{survey.table.path} comes to {len(cells.level):,} cells, of which {values:,} have a "
            f"level that a path explains. A fit takes {FEWEST_CELLS} to {MOST_CELLS:,}. Change "
            "survey.cell, or measure in more places."
        )
    return rows


def _remarks(survey: Survey, cells: Cells, unreached: np.ndarray, floor: float | None) -> list[str]:
    remarks = []
    if floor is not None and cells.bound.any():
        remarks.append(
            f"{survey.sign * floor:g} is taken for the receiver's floor (survey.floor), so "
            f"{cells.bound.sum()} cells are bounds and not values."
        )
    if len(unreached):
        remarks.append(
            f"No path reaches {len(unreached)} measured cells, first in row "
            f"{survey.rows[np.isin(cells.of_row, unreached).argmax()]}; they are left out. They "
            "may lie in an obstacle, or need trace.diffraction=true."
        )
    if silent := set(cells.source) - set(cells.source[~np.isnan(cells.level)]):
        names = ", ".join(repr(survey.sources[each]) for each in sorted(silent))
        remarks.append(
            f"No level of {names} is given, so its power is taken to be the others' median."
        )
    return remarks


def _folds(cells: Cells, rows: Int[np.ndarray, " row"], block: float) -> Int[np.ndarray, " row"]:
    """Whole squares of floor are held out, at the end that moves. Few squares are made smaller."""
    xy = max(cells.rx[rows], cells.tx[rows], key=lambda ends: len(np.unique(ends, axis=0)))[:, :2]
    for size in block / 2 ** np.arange(12):
        square = np.unique(np.floor(xy / size), axis=0, return_inverse=True)[1]
        if square.max() + 1 >= _FEWEST_BLOCKS:
            return np.random.default_rng(0).permutation(square.max() + 1)[square] % _FOLDS
    return np.arange(len(rows)) % _FOLDS


def _fitted(
    traced: TracedModel, cells: Cells, rows: np.ndarray, fold: np.ndarray, workers: Workers
) -> tuple[Fit, Levels]:
    """The fit to all cells; and each cell as a fit predicts it that began anew without its fold."""
    fits = []
    with progress("fit", folds := int(fold.max()) + 2, "fits") as bar:
        for each in workers.map(_fit, (traced, cells), [rows[fold != n] for n in range(folds)]):
            fits.append(each)
            bar.update()
    return fits[-1], unseen_by(dict(enumerate(fits)), cells, rows, fold)


def _fit(job: tuple[TracedModel, Cells], rows: np.ndarray) -> Fit:
    return fit(job[0].model, job[1], rows)


def _rmse(levels: Levels, cells: Cells, scored: Bool[np.ndarray, " cell"]) -> float:
    return round(float(np.sqrt(np.mean((levels - cells.level)[scored] ** 2))), 2)

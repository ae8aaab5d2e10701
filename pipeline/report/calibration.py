"""A calibration in words, as a table of the survey's rows, and as a page."""

import numpy as np
from matplotlib.figure import Figure

from pipeline.calibration import Calibrated
from pipeline.report.csv_text import Cell, csv_text
from pipeline.report.figures import BLUE, GREY, chart_axes, house_style, svg_uri
from pipeline.report.floor import draw_floor
from pipeline.report.templating import render

METHODS = {
    "before": "traced, materials as given",
    "after": "traced, materials fitted",
    "multi_wall": "a multi-wall fit",
    "log_distance": "a log-distance fit",
}
_MOST_LISTED, _MOST_SOURCES = 30, 6


def calibration_summary(found: Calibrated) -> str:
    calibration = found.calibration
    lines = ["RMSE on blocks of floor that each fit did not see:"]
    lines += [f"  {found.errors_db[name]:5.1f} dB  {label}" for name, label in METHODS.items()]
    if not calibration.materials:
        lines.append(
            "Fitting does not help, so it is not kept. The calibration carries the error alone."
        )
    lines += [
        f"  {name}: permittivity {each.permittivity:.2f}, {each.conductivity:.3g} S/m, "
        f"{each.thickness_factor:.2f} times as thick"
        for name, each in calibration.materials.items()
    ]
    if calibration.untouched:
        lines.append(
            f"Never touched by the survey, and left as given: {', '.join(calibration.untouched)}"
        )
    if found.wild_rows:
        lines.append(f"Wild rows, left out and marked in survey.csv: {_listed(found.wild_rows)}")
    return "\n".join(lines)


def survey_csv(found: Calibrated) -> str:
    """The survey's own columns and rows, with `predicted_db` and `wild`."""
    survey, table = found.survey, found.survey.table
    own = [column for column in table.columns if column.name not in ("predicted", "wild")]
    columns: list[list[Cell]] = [
        ["" if np.isnan(v) else v for v in survey.numbers[c].tolist()]
        if c in survey.numbers
        else [*table.texts(c)]
        for c in own
    ]
    columns += [
        found.predicted_db.round(2).tolist(),
        np.isin(survey.rows, found.wild_rows).astype(int).tolist(),
    ]
    header: list[Cell] = [*(column.label for column in own), "predicted_db", "wild"]
    return csv_text([header, *map(list, zip(*columns, strict=True))])


@house_style()
def calibration_page(found: Calibrated) -> str:
    frequency, used = (
        found.calibration.frequency,
        "after" if found.calibration.materials else "before",
    )
    miss, source = found.cells.level - found.held_out[used], found.cells.source
    counts = np.bincount(source[~np.isnan(miss)])
    return render(
        "calibration.html",
        found=found,
        methods=METHODS,
        used=used,
        scored=counts.sum(),
        given={part.material.name: part.material.at(frequency) for part in found.building.parts},
        charts={name: _against_measured(found, name) for name in ("before", "after")},
        floors={
            found.survey.sources[each]: _on_floor(found, np.where(source == each, miss, np.nan))
            for each in np.sort(np.argsort(-counts)[:_MOST_SOURCES])
            if counts[each]
        },
        wild=_listed(found.wild_rows),
    )


def _listed(rows: list[int]) -> str:
    more = f" and {len(rows) - _MOST_LISTED} more" * (len(rows) > _MOST_LISTED)
    return ", ".join(map(str, rows[:_MOST_LISTED])) + more


def _against_measured(found: Calibrated, name: str) -> str:
    sign = found.survey.sign
    ax = chart_axes(f"measured: {found.survey.label[:40]}", "predicted")
    ax.plot(
        sign * found.cells.level,
        sign * found.held_out[name],
        "o",
        color=BLUE if name == "after" else GREY,
        ms=3,
        mew=0,
        alpha=0.6,
        rasterized=True,
    )
    both = sign * np.array([found.cells.level + 0 * found.held_out[name], *found.held_out.values()])
    span = np.nanmin(both) - 2, np.nanmax(both) + 2
    ax.plot(span, span, color="0.2", linewidth=0.7)
    ax.set(xlim=span, ylim=span)
    ax.grid()
    ax.get_figure(root=True).set_dpi(200)  # type: ignore[union-attr]
    return svg_uri(ax)


def _on_floor(found: Calibrated, miss: np.ndarray) -> str:
    cells, shown = found.cells, ~np.isnan(miss)
    width, depth, _ = np.ptp(found.building.bounds, axis=0)
    figure = Figure(figsize=(5.4, 0.8 + np.clip(4 * depth / width, 1.2, 5)), layout="compressed")
    ax = figure.add_subplot()
    draw_floor(ax, found.building, None, None, float(np.median(cells.rx[shown, 2])))
    still, moving = sorted(
        (cells.tx[shown], cells.rx[shown]), key=lambda ends: len(np.unique(ends, axis=0))
    )
    reach = max(3.0, round(3 * found.calibration.error_db))
    dots = ax.scatter(
        moving[:, 0],
        moving[:, 1],
        26,
        miss[shown],
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        ec="0.5",
        lw=0.3,
        zorder=3,
    )
    ax.plot(*np.unique(still[:, :2], axis=0).T, "k*", mec="white", ms=13, zorder=4)
    figure.colorbar(dots, label="signal over the prediction (dB)", extend="both")
    return svg_uri(ax)

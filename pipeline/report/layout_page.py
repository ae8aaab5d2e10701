"""The page on which a person sees the building, and draws rails, the area and hot spots on it."""

import re
import shlex
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np

from pipeline.report.figures import GREEN, PALETTE, SKY
from pipeline.report.floor import DEFAULT_HEIGHT
from pipeline.report.templating import render
from scenes import Area, Building, Finding, Railway
from scenes.geometry.floors import floor_and_ceiling
from scenes.geometry.slicing import Segments
from scenes.inventory import material_shares
from scenes.layout import OutlinedArea

_COLOURS = ("#222222", GREEN, SKY, PALETTE[4], "#8C6D31", "#7B4EA3", "#B5A800")  # not the drawing's
_DRAWN = (
    r"\+*(scene\.(rails|layout|rail\.(start|end)|area\.(x|y|polygon|height))|users\.hot_spots)="
)


def layout_page(
    layout: tuple[Building | None, Railway | None, Area | None],
    spots: Sequence[Sequence[float]],
    findings: Sequence[Finding],
    overrides: str,
) -> str:
    """`overrides` are as typed; the page's command keeps those that are not drawn on it."""
    building, rail, area = layout
    building = building or Building("the paper's scene", ())
    floor = building.bounds[0, 2] if building.floor is None else building.floor
    z = area.height if area else floor + DEFAULT_HEIGHT
    points = [building.bounds[:, :2]] if building.parts else []
    points += [np.concatenate(rail.corners)[:, :2]] if rail else []
    points += [np.transpose([area.x, area.y])] if area else []
    low, high = np.percentile(np.vstack(points or [10 * np.eye(2)]), [0, 100], axis=0)
    origin = low.round()  # browsers draw in single precision
    materials, colours = material_shares(building), cycle(_COLOURS)
    for each in materials:
        path = _path(_section(building, each["name"], z) - origin)
        each |= {"path": path, "colour": next(colours) if path else "none"}
    kept = [each for each in shlex.split(overrides) if not re.match(_DRAWN, each)]
    drawing: dict[str, Any] = {
        "origin": origin.tolist(),
        "box": [*low.tolist(), *high.tolist()],
        "rails": rail.corners if rail else [],
        "rings": _rings(area),
        "spots": spots,
        "marks": [finding.xy for finding in findings],
        "command": shlex.join(["emmap", "run", *kept]),
    }
    return render(
        "layout.html",
        building=building,
        materials=materials,
        obstacles=_path(building.footprints(z) - origin),
        findings=findings,
        drawing=drawing,
        users_z=round(z, 3),
        rail_z=rail.corners[0][0][2] if rail else _under_ceiling(building, low, high, z),
    )


def _section(building: Building, material: str, z: float) -> Segments:
    parts = tuple(part for part in building.parts if part.material.name == material)
    return Building(material, parts).section(z).reshape(-1, 2, 2)


def _path(segments: Segments) -> str:
    """SVG's. Segments that follow each other stay one line, so that closed ones can be filled."""
    starts = np.r_[True, (segments[1:, 0] != segments[:-1, 1]).any(axis=1)]
    return "".join(
        f"M{x0:.3f} {-y0:.3f}" * bool(start) + f"L{x1:.3f} {-y1:.3f}"
        for start, ((x0, y0), (x1, y1)) in zip(starts, segments, strict=False)
    )


def _rings(area: Area | None) -> Any:
    if isinstance(area, OutlinedArea):
        return area.polygon
    return [[(area.x[i], area.y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]] if area else []


def _under_ceiling(building: Building, low: np.ndarray, high: np.ndarray, z: float) -> float:
    xy = np.random.default_rng(0).uniform(low, high, (200, 2))
    ceilings = floor_and_ceiling(building.triangles, xy, z)[1]
    found = ceilings[np.isfinite(ceilings)]
    return round(max(float(np.median(found)) - 0.3, z + 0.1) if len(found) else z + 1, 1)

"""From the lines of a floor plan to walls. Lengths are in metres."""

from collections.abc import Sequence

import numpy as np
import shapely
from jaxtyping import Float

from scenes.geometry.facets import grown
from scenes.geometry.slicing import Segments, segments_of

THICKEST = 0.55  # lines nearer than this are one wall; a doorway is wider
_THINNEST, _GAP = 0.006, 0.15
_PIER = 1.2  # the widest closed outline that is solid, like a column's


def walls_of(
    lines: Sequence[tuple[Float[np.ndarray, "_point 2"], float]],
) -> tuple[shapely.Geometry, Segments]:
    """What double lines and wide ones enclose, and the lines that stand alone."""
    if not lines:
        return shapely.MultiPolygon(), np.empty((0, 2, 2))
    origin = lines[0][0][0].round()  # buffers lose digits far from it
    drawn = np.array([shapely.linestrings(xy - origin) for xy, _ in lines])
    widths = np.array([width for _, width in lines])
    merged = shapely.line_merge(shapely.union_all(drawn, grid_size=1e-4))
    cells = shapely.get_parts(shapely.polygonize(shapely.get_parts(merged)))
    piers = cells[shapely.minimum_bounding_radius(cells) < _PIER / 2**0.5]
    piers = piers[shapely.area(piers) > 1e-3]
    bands = [grown(line, width / 2) for line, width in zip(drawn, widths, strict=True) if width > 0]

    # Each straight piece grows alone, so that corners stay square whatever meets there.
    pieces = shapely.linestrings(segments_of(shapely.simplify(merged, 1e-4)))
    closed = grown(shapely.union_all(grown(pieces, THICKEST / 2)), -THICKEST / 2 + 1e-4)
    closed = grown(grown(closed, -_THINNEST / 2), _THINNEST / 2 - 1e-4)
    parts = shapely.get_parts(shapely.make_valid(closed, method="structure", keep_collapsed=False))
    solids = shapely.union_all(
        [*parts[_mostly_drawn(parts, merged)], *piers, *bands], grid_size=1e-4
    )
    solids = shapely.simplify(solids, 2e-3)
    alone = _gaps_closed(shapely.line_merge(merged - grown(solids, _THINNEST)), solids)
    return shapely.transform(solids, lambda xy: xy + origin), alone + origin


def _mostly_drawn(parts: np.ndarray, lines: shapely.Geometry) -> np.ndarray:
    """Slivers in the bends of single lines are no walls."""
    drawn = shapely.length(shapely.intersection(shapely.boundary(parts), grown(lines, 0.01)))
    return (shapely.area(parts) > 2e-3) & (drawn > 0.7 * shapely.length(parts))


def _gaps_closed(lines: shapely.Geometry, solids: shapely.Geometry) -> Segments:
    """An end that stops just short of another line, or of a wall, is drawn on to it."""
    parts = shapely.get_parts(shapely.simplify(lines, 2e-3))
    parts = parts[shapely.length(parts) > _GAP]
    others = np.array([*parts, *shapely.get_parts(solids)])
    ends = np.concatenate([shapely.get_point(parts, 0), shapely.get_point(parts, -1)])
    end, other = shapely.STRtree(others).query(ends, "dwithin", _GAP)
    foreign = other != end % max(len(parts), 1)
    links = shapely.shortest_line(ends[end[foreign]], others[other[foreign]])
    own = shapely.shortest_line(*np.split(ends, 2))  # an outline that does not quite close
    links = np.concatenate([links, own[shapely.length(own) < _GAP]])
    whole = shapely.union_all([*parts, *links[shapely.length(links) > 1e-4]], grid_size=1e-4)
    return segments_of(shapely.simplify(shapely.line_merge(whole), 2e-3)).reshape(-1, 2, 2)

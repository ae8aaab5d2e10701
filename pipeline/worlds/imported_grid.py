"""Find the rail and the user grid on which points from another tracer lie."""

import numpy as np
from jaxtyping import Bool, Float, Int

from pipeline.channel import Points
from pipeline.io import InputError
from scenes import Area, Rail

TOLERANCE = 0.005  # m that a point may lie off its place


def fit_rail(points: Points) -> tuple[Rail, Int[np.ndarray, " rail"]]:
    """The rail, and the point at each of its grid points. It starts at the end listed first."""
    if len(points) < 2 or np.ptp(points[:, :2], axis=0).max() <= TOLERANCE:
        raise InputError("A rail needs transmitters in two or more places. Trace a line of them.")
    order = np.argsort(points[:, np.ptp(points[:, :2], axis=0).argmax()])
    order = order if order[0] < order[-1] else order[::-1]
    start, end = points[order[0]], points[order[-1]].copy()
    end[2] = start[2]
    rail = Rail(tuple(start), tuple(end), float(np.linalg.norm(end - start)) / (len(points) - 1))
    if (off := np.linalg.norm(points[order] - rail.xyz(rail.grid), axis=1)).max() > TOLERANCE:
        raise InputError(
            f"The transmitter at {points[order[off.argmax()]].round(3).tolist()} is "
            f"{off.max():.3f} m off its place. Transmitters must lie in equal steps along one "
            "level line; choose such a set with scene.tx_set."
        )
    return rail, order


def fit_area(points: Points) -> tuple[Area, Int[np.ndarray, "point 2"]]:
    """The area, and each point's indices in its grid. The grid may have holes."""
    xy, height = points[:, :2], float(np.median(points[:, 2]))
    low, span = xy.min(axis=0), np.ptp(xy, axis=0)
    gaps = np.diff(np.sort(xy, axis=0), axis=0)
    gaps = gaps[gaps > 2 * TOLERANCE]
    # Over the whole span, the rounding of single positions hardly counts.
    step = float(span.max() / round(span.max() / np.median(gaps))) if len(gaps) else 1.0
    index = np.rint((xy - low) / step).astype(int)
    high = low + step * index.max(axis=0)
    area = Area((low[0], high[0]), (low[1], high[1]), height, step)
    off = np.linalg.norm(points - area.xyz(low + step * index), axis=1)
    if off.max() > TOLERANCE or len(np.unique(index, axis=0)) < len(index):
        raise InputError(
            "The receivers must lie on one level grid along x and y, with the same step in both "
            "and one receiver a point. Trace such a grid, or choose one with scene.rx_set."
        )
    return area, index


def outline(area: Area, cells: Bool[np.ndarray, "x y"]) -> Float[np.ndarray, "segment 2 2"]:
    """The edges that part the squares around some grid points from the rest."""
    padded, edges = np.pad(cells, 1), []
    for axis, along in enumerate([(0, 1), (1, 0)]):
        start = np.argwhere(np.diff(padded, axis=axis)) - 0.5 - np.array(along)
        edges.append(np.stack([start, start + along], axis=1))
    return (area.x[0], area.y[0]) + area.step * np.concatenate(edges)

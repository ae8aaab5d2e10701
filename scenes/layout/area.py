"""The area in which users stand, and its grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import shapely
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from scenes.errors import SceneError
from scenes.layout.numbers import check_step, grid_count, numbers

Rings = tuple[tuple[tuple[float, float], ...], ...]  # metres

MOST_CORNERS = 20_000


@dataclass(frozen=True)
class Area:
    """The level rectangle in which users stand.

    Attributes:
        x: Its low and high end in metres, in the world frame.
        y: The same.
        height: The users' z in metres.
        step: Metres between the map's points.
    """

    x: tuple[float, float]
    y: tuple[float, float]
    height: float = 1.5
    step: float = 0.5

    bounded_by = ""  # beyond x and y, for messages

    def __post_init__(self) -> None:
        for axis in "xy":
            lo, hi = numbers(getattr(self, axis), f"scene.area.{axis}", "lo,hi")
            if lo > hi:
                raise SceneError(f"scene.area.{axis} runs backwards. Write [{hi:g},{lo:g}].")
            object.__setattr__(self, axis, (lo, hi))
        if not math.isfinite(self.height):
            raise SceneError(f"scene.area.height is {self.height}. Give a height in metres.")
        check_step(self.step, "scene.area.step")

    @property
    def shape(self) -> tuple[int, int]:
        return grid_count(self.x[1] - self.x[0], self.step), grid_count(
            self.y[1] - self.y[0], self.step
        )

    @property
    def grid_x(self) -> Float[np.ndarray, " x"]:
        return self.x[0] + self.step * np.arange(self.shape[0])

    @property
    def grid_y(self) -> Float[np.ndarray, " y"]:
        return self.y[0] + self.step * np.arange(self.shape[1])

    @property
    def grid(self) -> Float[np.ndarray, "x y 2"]:
        return np.stack(np.meshgrid(self.grid_x, self.grid_y, indexing="ij"), axis=-1)

    @property
    def region(self) -> shapely.Geometry:
        return shapely.box(self.x[0] - 1e-6, self.y[0] - 1e-6, self.x[1] + 1e-6, self.y[1] + 1e-6)

    def sample(self, most: int) -> Float[np.ndarray, "point 2"]:
        """Grid points from all over it, at most so many along each side."""
        x, y = (
            lo + self.step * np.linspace(0, count - 1, min(count, most)).round()
            for (lo, _), count in zip((self.x, self.y), self.shape, strict=True)
        )
        return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)

    def holds(self, xy: Float[np.ndarray, "*batch 2"]) -> Bool[np.ndarray, "*batch"]:
        """Whether floor positions lie in the rectangle, give or take a micrometre."""
        low, high = np.transpose([self.x, self.y])
        return ((xy >= low - 1e-6) & (xy <= high + 1e-6)).all(axis=-1)

    def xyz(self, xy: ArrayLike) -> Float[np.ndarray, "*batch 3"]:
        """Floor positions lifted to the users' height."""
        xy = np.asarray(xy, float)
        return np.concatenate([xy, np.full((*xy.shape[:-1], 1), self.height)], axis=-1)


@dataclass(frozen=True)
class OutlinedArea(Area):
    """The part of the rectangle inside `polygon`'s rings. A ring within another is a hole."""

    polygon: Rings = ()

    bounded_by = ", within its polygon"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "polygon", _rings(self.polygon))
        if not self.region.area:
            raise SceneError("scene.area.polygon encloses nothing within scene.area.x and y.")

    @cached_property
    def region(self) -> shapely.Geometry:
        inside = reduce(shapely.symmetric_difference, map(_enclosed, self.polygon))
        return inside.buffer(1e-6, join_style="mitre") & super().region

    def holds(self, xy: Float[np.ndarray, "*batch 2"]) -> Bool[np.ndarray, "*batch"]:
        shapely.prepare(self.region)
        return np.asarray(shapely.intersects_xy(self.region, xy[..., 0], xy[..., 1]))


def make_area(polygon: Sequence[Any] | None = None, **fields: Any) -> Area:
    """From the keys of `scene.area`. A polygon's own bounds serve where x or y is left out."""
    fields = {name: value for name, value in fields.items() if value is not None}
    if polygon is None:
        return Area(**fields)
    corners = np.concatenate(rings := _rings(polygon))
    x, y = np.transpose([corners.min(axis=0), corners.max(axis=0)])
    return OutlinedArea(**{"x": x, "y": y} | fields, polygon=rings)


def rings_of(region: shapely.Geometry) -> Rings:
    """To the centimetre."""
    parts = shapely.get_parts(shapely.set_precision(region.simplify(0.02), 0.01))
    rings = shapely.get_rings(parts[shapely.area(parts) > 0])
    return tuple(
        tuple(map(tuple, shapely.get_coordinates(r)[:-1].round(2).tolist())) for r in rings
    )


def _rings(polygon: Sequence[Any]) -> Any:
    """One ring may stand alone."""
    alone = not len(polygon) or not len(polygon[0]) or np.ndim(polygon[0][0]) == 0
    rings = [polygon] if alone else polygon
    if min(map(len, rings)) < 3 or sum(map(len, rings)) > MOST_CORNERS:
        raise SceneError(
            f"Give scene.area.polygon 3 to {MOST_CORNERS:,} corners, as [[x,y],[x,y],[x,y],...]."
        )
    return tuple(
        tuple(numbers(xy, "a corner of scene.area.polygon", "x,y") for xy in r) for r in rings
    )


def _enclosed(ring: Sequence[tuple[float, float]]) -> shapely.Geometry:
    if not (inside := shapely.Polygon(ring)).is_valid:
        raise SceneError(
            f"scene.area.polygon crosses itself ({shapely.is_valid_reason(inside)}). List its "
            "corners in their order around the area."
        )
    return inside

"""Where antennas and users can be: the rail, the user area, and their grids."""

import math
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from scenes.errors import SceneError


@dataclass(frozen=True)
class Rail:
    """A straight, level rail.

    Attributes:
        start: Its x, y and z in metres, in the world frame.
        end: The same, at the same height.
        step: Metres between the map's points.
    """

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    step: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", _numbers(self.start, "scene.rail.start", "x,y,z"))
        object.__setattr__(self, "end", _numbers(self.end, "scene.rail.end", "x,y,z"))
        _check_step(self.step, "scene.rail.step")
        if abs(self.start[2] - self.end[2]) > 1e-6:
            raise SceneError("The rail slopes. Give scene.rail.start and scene.rail.end one z.")
        if self.length == 0:
            raise SceneError("The rail has no length. Move scene.rail.end away from its start.")

    @property
    def length(self) -> float:
        """The paper's X."""
        return math.dist(self.start, self.end)

    @property
    def direction(self) -> Float[np.ndarray, "3"]:
        return np.subtract(self.end, self.start) / self.length

    @property
    def heading(self) -> float:
        """Azimuth of the direction from start to end, in radians."""
        return math.atan2(self.direction[1], self.direction[0])

    @property
    def points(self) -> int:
        return _count(self.length, self.step)

    @property
    def grid(self) -> Float[np.ndarray, " rail"]:
        """Distances from the start; the last falls short where the step does not divide."""
        return self.step * np.arange(self.points, dtype=float)

    def xyz(self, rail_m: ArrayLike) -> Float[np.ndarray, "*batch 3"]:
        """World positions, in metres.

        Args:
            rail_m: Metres along the rail.
        """
        return self.start + np.asarray(rail_m, float)[..., None] * self.direction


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

    def __post_init__(self) -> None:
        for axis in "xy":
            lo, hi = _numbers(getattr(self, axis), f"scene.area.{axis}", "lo,hi")
            if lo > hi:
                raise SceneError(f"scene.area.{axis} runs backwards. Write [{hi:g},{lo:g}].")
            object.__setattr__(self, axis, (lo, hi))
        if not math.isfinite(self.height):
            raise SceneError(f"scene.area.height is {self.height}. Give a height in metres.")
        _check_step(self.step, "scene.area.step")

    @property
    def shape(self) -> tuple[int, int]:
        return _count(self.x[1] - self.x[0], self.step), _count(self.y[1] - self.y[0], self.step)

    @property
    def grid_x(self) -> Float[np.ndarray, " x"]:
        return self.x[0] + self.step * np.arange(self.shape[0])

    @property
    def grid_y(self) -> Float[np.ndarray, " y"]:
        return self.y[0] + self.step * np.arange(self.shape[1])

    @property
    def grid(self) -> Float[np.ndarray, "x y 2"]:
        return np.stack(np.meshgrid(self.grid_x, self.grid_y, indexing="ij"), axis=-1)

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


def _count(span: float, step: float) -> int:
    # The slack keeps the far end when rounding makes 0.3 / 0.1 fall short of 3.
    return math.floor(span / step + 1e-6) + 1


def _numbers(values: ArrayLike, key: str, form: str) -> tuple[float, ...]:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (form.count(",") + 1,) or not np.isfinite(array).all():
        raise SceneError(f"{key} is {values!r}. Write {key}=[{form}], in metres.")
    return tuple(array.tolist())


def _check_step(step: float, key: str) -> None:
    if not 1e-4 <= step < math.inf:
        raise SceneError(f"{key} is {step}. Give a step in metres, at least 0.0001.")

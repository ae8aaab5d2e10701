"""Rails, and the one number that says where on them an antenna stands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.typing import ArrayLike

from scenes.errors import SceneError
from scenes.layout.numbers import check_step, grid_count, numbers

Corners = tuple[tuple[tuple[float, float, float], ...], ...]  # by rail; metres

RAIL_PITCH = 1000.0  # rail r starts at the position 1000 r
MOST_RAILS, MOST_CORNERS, LONGEST = 256, 4096, 900.0
_SLACK = 1e-6  # m of rounding


class Stretches(NamedTuple):
    """The straight pieces. A mount is one of no length, along +x."""

    span: Float[np.ndarray, "stretch 2"]  # the positions of its ends
    start: Float[np.ndarray, "stretch 3"]
    direction: Float[np.ndarray, "stretch 3"]


class Railway:
    """What one `Rail` and several `Rails` share.

    A position is the metres along a rail, plus 1000 times that rail's number.
    """

    if TYPE_CHECKING:

        @property
        def corners(self) -> Corners: ...
        @property
        def step(self) -> float: ...

    @cached_property
    def stretches(self) -> Stretches:
        pieces = []
        for number, corners in enumerate(self.corners):
            position = number * RAIL_PITCH
            for start, end in zip(corners, corners[1:] or corners, strict=False):
                length = math.dist(start, end)
                direction = np.subtract(end, start) / length if length else (1.0, 0.0, 0.0)
                pieces.append(((position, position + length), start, direction))
                position += length
        return Stretches(*map(np.array, zip(*pieces, strict=True)))

    @cached_property
    def spans(self) -> Float[np.ndarray, "rail 2"]:
        """The positions of each rail's ends."""
        last = np.cumsum([max(len(corners) - 1, 1) for corners in self.corners]) - 1
        return np.column_stack([RAIL_PITCH * np.arange(len(last)), self.stretches.span[last, 1]])

    @property
    def length(self) -> float:
        """Of all rails together: the paper's X."""
        return float(np.diff(self.spans).sum())

    @property
    def direction(self) -> Float[np.ndarray, "3"]:
        """Of the first stretch, to which a system's dictionary is turned."""
        return self.stretches.direction[0]

    @property
    def heading(self) -> float:
        """The azimuth of `direction`, in radians."""
        return math.atan2(self.direction[1], self.direction[0])

    @property
    def points(self) -> int:
        return sum(grid_count(high - low, self.step) for low, high in self.spans)

    @cached_property
    def grid(self) -> Float[np.ndarray, " rail"]:
        """The map's positions. A rail's last falls short where the step does not divide."""
        step = self.step
        return np.concatenate(
            [low + step * np.arange(grid_count(high - low, step)) for low, high in self.spans]
        )

    @property
    def middle(self) -> float:
        """Of the longest stretch, and of equal ones the most central."""
        span = self.stretches.span
        xyz = self.xyz(span.mean(axis=1))
        aside = np.linalg.norm(xyz - xyz.mean(axis=0), axis=1)
        return float(span[np.lexsort((aside, -np.diff(span)[:, 0].round(6)))[0]].mean())

    def xyz(self, rail_m: ArrayLike) -> Float[np.ndarray, "*batch 3"]:
        """World positions, in metres.

        Args:
            rail_m: Positions along the rails.
        """
        rail_m, (span, start, direction) = np.asarray(rail_m, float), self.stretches
        on = _nearest(span, rail_m)
        return start[on] + np.asarray(rail_m - span[on, 0])[..., None] * direction[on]

    def turn(self, rail_m: ArrayLike) -> Float[np.ndarray, "*batch"]:
        """The radians by which the stretch at each position is turned against `heading`."""
        span, _, direction = self.stretches
        turns = np.arctan2(direction[:, 1], direction[:, 0])
        return np.asarray((turns - turns[0])[_nearest(span, np.asarray(rail_m, float))])

    def number(self, rail_m: ArrayLike) -> Int[np.ndarray, "*batch"]:
        """The rail of each position."""
        return _nearest(self.spans, np.asarray(rail_m, float))

    def clip(self, rail_m: ArrayLike) -> Float[np.ndarray, "*batch"]:
        """The nearest positions that exist."""
        on = self.number(rail_m)
        return np.asarray(np.clip(rail_m, self.spans[on, 0], self.spans[on, 1]))

    def holds(self, rail_m: ArrayLike) -> Bool[np.ndarray, "*batch"]:
        return np.asarray(np.abs(self.clip(rail_m) - rail_m) <= _SLACK)

    def at_share(self, share: ArrayLike, mount: float = 1.0) -> Float[np.ndarray, "*batch"]:
        """Positions at shares of the whole length, in which a mount counts for `mount` metres."""
        low, high = self.spans.T
        weight = np.where(high > low, high - low, mount)
        along, before = np.multiply(share, weight.sum()), np.cumsum(weight) - weight
        on = np.searchsorted(before, along, "right") - 1
        return np.asarray(np.minimum(low[on] + along - before[on], high[on]))

    def sampled(self, step: float) -> Float[np.ndarray, " sample"]:
        """Positions in steps from each stretch's start, with both sides of every corner."""
        ends = self.stretches.span[:, 1]
        ends = ends - _SLACK / 2 * ~np.isin(ends, self.spans)
        return np.concatenate(
            [
                np.append(np.arange(low, high - _SLACK, step), high)
                for low, high in zip(self.stretches.span[:, 0], ends, strict=True)
            ]
        )

    def abreast(self, xy: Float[np.ndarray, "point 2"]) -> Float[np.ndarray, " point"]:
        """The position nearest to each place on the floor. It may lie past a rail's end."""
        span, start, direction = self.stretches
        way = xy[:, None] - start[:, :2]
        along = np.sum(way * direction[:, :2], axis=-1)
        aside = way - along.clip(0, np.diff(span)[:, 0])[..., None] * direction[:, :2]
        on = np.linalg.norm(aside, axis=-1).argmin(axis=1)
        return span[on, 0] + along[np.arange(len(xy)), on]

    def __str__(self) -> str:
        mounts = int((np.diff(self.spans) == 0).sum())
        rails, words = len(self.spans) - mounts, []
        if rails:
            many = f"{rails} rails of {self.length:.1f} m in all"
            words.append(many if rails > 1 else f"a {self.length:.1f} m rail")
        return " and ".join(words + [f"{mounts} mount{'s' * (mounts > 1)}"] * (mounts > 0))


@dataclass(frozen=True)
class Rail(Railway):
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
        object.__setattr__(self, "start", numbers(self.start, "scene.rail.start", "x,y,z"))
        object.__setattr__(self, "end", numbers(self.end, "scene.rail.end", "x,y,z"))
        check_step(self.step, "scene.rail.step")
        if abs(self.start[2] - self.end[2]) > _SLACK:
            raise SceneError("The rail slopes. Give scene.rail.start and scene.rail.end one z.")
        if self.start == self.end:
            raise SceneError("The rail has no length. Move scene.rail.end away from its start.")

    @property
    def corners(self) -> Corners:
        return ((self.start, self.end),)


@dataclass(frozen=True)
class Rails(Railway):
    """Level rails with corners, and fixed mounts. Rail r starts at the position 1000 r.

    Attributes:
        corners: For each rail its corners' x, y and z in metres. A single one is a mount.
        step: Metres between the map's points.
    """

    corners: Corners = ()
    step: float = 0.5

    def __post_init__(self) -> None:
        if not 1 <= len(self.corners) <= MOST_RAILS or sum(map(len, self.corners)) > MOST_CORNERS:
            raise SceneError(
                f"scene.rails has {len(self.corners)} rails. Give 1 to {MOST_RAILS}, with at most "
                f"{MOST_CORNERS:,} corners in all."
            )
        checked = tuple(_checked(rail, number) for number, rail in enumerate(self.corners))
        object.__setattr__(self, "corners", checked)
        check_step(self.step, "scene.rail.step")


def make_rails(rails: Sequence[Any], step: float) -> Railway:
    """From `scene.rails`, where a mount may be a bare point. One straight rail is a `Rail`."""
    listed: Any = [
        [rail] if len(rail) and not hasattr(rail[0], "__len__") else rail for rail in rails
    ]
    made = Rails(listed, step)
    (first, *others) = made.corners
    return made if others or len(first) != 2 else Rail(first[0], first[1], step)


def stored_rail(fields: Mapping[str, Any]) -> Railway:
    return Rails(**fields) if "corners" in fields else Rail(**fields)


def _checked(rail: Sequence[Any], number: int) -> tuple[tuple[float, ...], ...]:
    name = f"Rail {number} of scene.rails"
    given = [
        numbers(corner, f"scene.rails[{number}][{i}]", "x,y,z") for i, corner in enumerate(rail)
    ]
    if not given:
        raise SceneError(f"{name} is empty. Give its corners: [[x,y,z],[x,y,z],...].")
    if np.ptp(given, axis=0)[2] > _SLACK:
        raise SceneError(f"{name} slopes. Give its corners one z, or split it into level rails.")
    steps = np.linalg.norm(np.diff(given, axis=0), axis=1)
    if steps.sum() > LONGEST:
        raise SceneError(
            f"{name} is {steps.sum():,.0f} m long, and the limit is {LONGEST:g}. Split it. Are its "
            "corners in metres?"
        )
    return tuple(c for c, step in zip(given, [1.0, *steps], strict=True) if step > 100 * _SLACK)


def _nearest(spans: Float[np.ndarray, "span 2"], rail_m: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted((spans[:-1, 1] + spans[1:, 0]) / 2, rail_m, "right"))

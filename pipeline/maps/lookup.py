"""The EM map in memory: clusters and gains at any rail and user position."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from pipeline.channel import CLUSTER, POLARISED, Clusters, turned_back, unit_vectors
from pipeline.io import InputError
from pipeline.maps.blend import blend
from pipeline.maps.stencil import Stencil, find_stencil
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.siblings import store
from scenes import Area, Railway, inside_footprints
from scenes.layout import make_area, stored_rail

_LINKS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class EMMap:
    """The paper's EM map: the clusters of paths between any rail position and any user.

    Attributes:
        rail: The `Rail` or the `Rails` that were mapped.
        area: The users' `Area`.
        attrs: What the map was made from, as the formats page lists it.
        free: `[x, y]`: which points of `area.grid` lie outside obstacles.
    """

    rail: Railway
    area: Area
    attrs: dict[str, Any] = field(repr=False)
    walls: Float[np.ndarray, "wall 2 2"] = field(repr=False)
    obstacles: Float[np.ndarray, "segment 2 2"] = field(repr=False)
    free: Bool[np.ndarray, "x y"] = field(repr=False)
    column: Int[np.ndarray, "x y"] = field(repr=False)  # into `table`; -1 where it holds none
    table: Shaped[np.ndarray, "column rail slot"] = field(repr=False)

    @property
    def key(self) -> str:
        return self.attrs["key"]

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.attrs["frequency"]

    @property
    def points(self) -> Float[np.ndarray, "column 3"]:
        """The users' grid points that the table holds."""
        return self.area.xyz(self.area.grid[self.column >= 0])

    def path_gain(self, rail_m: ArrayLike, users_xy: ArrayLike) -> Float[np.ndarray, "rail user"]:
        """The linear power gain `[rail, user]` between isotropic antennas; NaN inside an obstacle.

        Args:
            rail_m: The antennas' metres along the rail.
            users_xy: One row of x and y in metres for each user.

        Example:
            >>> gain = system.emmap.path_gain([0.0, 5.0], [[1.0, 2.0]])
            >>> bool(gain[0, 0] > gain[1, 0])  # the nearer antenna hears more
            True
        """
        rail_m, xy = self._on_rail(rail_m), self._in_area(users_xy)
        gain = np.full((len(rail_m), len(xy)), np.nan)
        covered = np.flatnonzero(self.covers(xy))
        for some in np.array_split(covered, 1 + len(rail_m) * len(covered) // _LINKS_AT_ONCE):
            gain[:, some] = self.clusters(rail_m, xy[some])["power"].sum(axis=-1, dtype=float)
        return gain

    def clusters(self, rail_m: ArrayLike, users_xy: ArrayLike) -> Clusters:
        """Records `[rail, user, slot]` of each link's clusters. A user in an obstacle is refused.

        Args:
            rail_m: The antennas' metres along the rail.
            users_xy: One row of x and y in metres for each user.
        """
        rail_m, xy = self._on_rail(rail_m), self._in_area(users_xy)
        stencil, column, covered = self._locate(xy)
        if not covered.all():
            x, y = xy[covered.argmin()]
            raise InputError(f"The user at ({x:g}, {y:g}) is inside an obstacle. Move that user.")
        return blend(self.table, column, stencil, self.rail, rail_m)

    def seen_from(self, rail_m: ArrayLike, users_xy: ArrayLike) -> Clusters:
        """`clusters` for patterns that are turned with the first stretch, wherever they stand."""
        clusters, turn = self.clusters(rail_m, users_xy), self.rail.turn(np.atleast_1d(rail_m))
        if turn.any():
            clusters["direction"] = turned_back(clusters["direction"], turn[:, None, None])
        return clusters

    def covers(self, users_xy: Float[np.ndarray, "user 2"]) -> Bool[np.ndarray, " user"]:
        """Whether users are in the area, outside obstacles and in sight of a grid point."""
        covered = self.area.holds(users_xy)
        covered[covered] = self._locate(users_xy[covered])[2]
        return covered

    def part(self, keep: Bool[np.ndarray, "x y"]) -> "EMMap":
        """A map with only some grid points. It covers the users who need no others."""
        keep = keep & (self.column >= 0)
        return replace(self, column=_number(keep), table=self.table[self.column[keep]])

    def around(self, users_xy: Float[np.ndarray, "user 2"]) -> "EMMap":
        """The smallest part that covers these users."""
        stencil, keep = self._locate(users_xy)[0], np.zeros_like(self.free)
        keep[*stencil.point[stencil.weight > 0].T] = True
        return self.part(keep)

    def refilled(self, rows: Sequence[Mapping[str, np.ndarray]]) -> "EMMap":
        """The same grid with other clusters: for each rail point, the statistics of `points`."""
        table = as_records(lambda name: np.stack([r[name] for r in rows], 1), self.table.dtype)
        return replace(self, table=table)

    def _locate(self, xy: np.ndarray) -> tuple[Stencil, np.ndarray, np.ndarray]:
        origin = self.area.x[0], self.area.y[0]
        stencil = find_stencil(xy, origin, self.area.step, self.free, self.walls)
        column, used = self.column[stencil.point[..., 0], stencil.point[..., 1]], stencil.weight > 0
        covered = used.any(axis=1) & ~(used & (column < 0)).any(axis=1)
        return stencil, column, covered & ~inside_footprints(self.obstacles, xy)

    def _on_rail(self, rail_m: ArrayLike) -> np.ndarray:
        rail_m = np.atleast_1d(np.asarray(rail_m, float))
        if rail_m.ndim != 1:
            raise InputError(f"rail_m has the shape {rail_m.shape}. Give a flat list of distances.")
        if not (on := self.rail.holds(rail_m)).all():
            low, high = self.rail.spans[self.rail.number(rail_m[~on][0])]
            raise InputError(
                f"The position {rail_m[~on][0]:g} m is outside the map's rail, which runs from "
                f"{low:g} to {high:g} m."
            )
        return rail_m

    def _in_area(self, users_xy: ArrayLike) -> np.ndarray:
        xy = np.atleast_2d(np.asarray(users_xy, float))
        if xy.ndim != 2 or xy.shape[1] != 2:
            raise InputError(f"users_xy has the shape {xy.shape}. Give one row (x, y) a user.")
        if not (inside := self.area.holds(xy)).all():
            x, y = xy[inside.argmin()]
            raise InputError(
                f"The user at ({x:g}, {y:g}) is outside the map, which holds x in "
                f"{list(self.area.x)} and y in {list(self.area.y)} m{self.area.bounded_by}."
            )
        return xy


def open_map(path: str | Path) -> EMMap:
    """Read a finished map into memory.

    Args:
        path: A `map.zarr`.

    Example:
        >>> emmap.open_map("outputs/room/map.zarr").area.height
        1.5
    """
    stored = store.MapStore(path).require_complete()
    attrs, free = stored.attrs, stored.read("blocked") == 0
    kind = POLARISED if attrs.get("cross_polar") else CLUSTER
    table = as_records(lambda name: stored.read(name)[:, free].swapaxes(0, 1), kind)
    floor = stored.read("floor/walls"), stored.read("floor/obstacles")
    return EMMap(
        stored_rail(attrs["rail"]),
        make_area(**attrs["area"]),
        attrs,
        *floor,
        free,
        _number(free),
        table,
    )


def as_records(read: Callable[[str], np.ndarray], kind: np.dtype) -> np.ndarray:
    """Clusters from the variables of `map.zarr`, which `read` gives by name."""

    def columns(name: str) -> np.ndarray:
        return np.nan_to_num(read(name))

    table = np.zeros(columns("power").shape, kind)
    for name in kind.names or ():
        if name.endswith("direction"):
            end = name.removesuffix("direction")
            table[name] = unit_vectors(columns(f"{end}azimuth"), columns(f"{end}zenith"))
        else:
            table[name] = columns(name)
    return table


def _number(points: Bool[np.ndarray, "x y"]) -> Int[np.ndarray, "x y"]:
    return np.where(points, np.cumsum(points).reshape(points.shape) - 1, -1)

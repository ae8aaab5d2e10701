"""`map.zarr`: cluster statistics over rail and user positions, written one tile at a time."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float

from .format import Store, Variable, add_array, add_values

Tile = tuple[slice, slice, slice]  # of rail, x and y

_LINK = ("rail", "x", "y")
_SLOT = (*_LINK, "cluster")
_TILE_RAIL, _TILE_USERS = 2, 4096

CLUSTER_VARIABLES = {
    "power": Variable(_SLOT, "1", "power gain between isotropic, vertically polarised antennas"),
    "rail_distance": Variable(
        _SLOT, "m", "mean distance from the antenna to the first interaction"
    ),
    "user_distance": Variable(_SLOT, "m", "mean length of the rest of the path"),
    "rail_spread": Variable(_SLOT, "m", "standard deviation of the antenna's leg"),
    "user_spread": Variable(_SLOT, "m", "standard deviation of the rest of the path"),
    "length_spread": Variable(_SLOT, "m", "standard deviation of the whole path's length"),
    "azimuth": Variable(_SLOT, "rad", "azimuth from the antenna towards the cluster"),
    "zenith": Variable(_SLOT, "rad", "zenith angle from the antenna towards the cluster"),
    "azimuth_spread": Variable(_SLOT, "rad", "standard deviation of the azimuth"),
    "zenith_spread": Variable(_SLOT, "rad", "standard deviation of the zenith angle"),
    "user_azimuth": Variable(_SLOT, "rad", "azimuth from the user towards the cluster"),
    "user_zenith": Variable(_SLOT, "rad", "zenith angle from the user towards the cluster"),
    "path_count": Variable(_SLOT, "1", "number of paths in the cluster"),
    "peak_share": Variable(_SLOT, "1", "the strongest path's share of the cluster's power"),
}
VARIABLES = CLUSTER_VARIABLES | {
    "pooled_power": Variable(_LINK, "1", "power of the weak clusters that share one slot"),
}
# Version 2 may have these as well, and several rails or a polygon. Without any it is written as 1.
CROSS_VARIABLES = {
    "cross_power": Variable(_SLOT, "1", "power from a horizontally polarised antenna, over power"),
    "cross_real": Variable(_SLOT, "1", "mean real part of that amplitude over the vertical one"),
    "cross_imag": Variable(_SLOT, "1", "its mean imaginary part"),
}
_COORDINATES = {
    "rail": Variable(("rail",), "m", "metres along a rail, plus 1000 times its number", "float64"),
    "x": Variable(("x",), "m", "user's x", "float64"),
    "y": Variable(("y",), "m", "user's y", "float64"),
}
_BLOCKED = Variable(("x", "y"), "1", "1 where the user would be inside an obstacle", "uint8")
_DONE = Variable(("tile",), "1", "1 once all variables of a tile are written", "uint8")


class MapStore(Store):
    FORMAT, VERSION, VERB = "emmap-map", 2, "build_map"

    @property
    def variables(self) -> dict[str, Variable]:
        return _variables(self.attrs)

    @classmethod
    def create(
        cls,
        path: Path,
        attrs: Mapping[str, Any],
        *,
        grid: Mapping[str, Float[np.ndarray, " point"]],
        slots: int,
        blocked: Bool[np.ndarray, "x y"],
        floor: Mapping[str, Float[np.ndarray, "segment 2 2"]],
    ) -> Self:
        """An empty map over `grid`'s rail, x and y. `floor` holds named sets of xy segments."""
        shape = (*(len(grid[axis]) for axis in _LINK), slots)
        chunks = (*_tile_shape(shape), slots)
        newer = (
            attrs.get("cross_polar")
            or "corners" in attrs.get("rail", ())
            or "polygon" in attrs.get("area", ())
        )
        group = cls._draft(path, {**attrs, "format_version": 2 if newer else 1})
        for axis, variable in _COORDINATES.items():
            add_values(group, axis, variable, grid[axis])
        for name, variable in _variables(attrs).items():
            rank = len(variable.dimensions)
            add_array(group, name, variable, shape[:rank], chunks[:rank])
        add_values(group, "blocked", _BLOCKED, blocked)
        # Subgroups keep their axes out of the dataset that xarray opens.
        for name, segments in floor.items():
            variable = Variable((f"{name}_segment", "end", "xy"), "m", name, "float64")
            add_values(group, f"floor/{name}", variable, segments)
        add_values(group, "progress/done", _DONE, np.zeros(len(_tiles(shape))))
        return cls._publish(path)

    def missing_tiles(self) -> dict[int, Tile]:
        done = self.read("progress/done")
        return {i: tile for i, tile in enumerate(_tiles(self._array("power").shape)) if not done[i]}

    def write(self, number: int, tile: Tile, values: Mapping[str, np.ndarray]) -> None:
        for name in self.variables:
            self._array(name)[tile] = values[name]
        self._array("progress/done")[number] = 1


def _variables(attrs: Mapping[str, Any]) -> dict[str, Variable]:
    return VARIABLES | CROSS_VARIABLES if attrs.get("cross_polar") else VARIABLES


def _tile_shape(shape: tuple[int, ...]) -> tuple[int, int, int]:
    """Tiles of nearly equal size, so that no launch of rays serves a thin strip of users."""
    rail, x, y = shape[:3]
    y = math.ceil(y / math.ceil(y / math.isqrt(_TILE_USERS)))
    x = math.ceil(x / math.ceil(x / (_TILE_USERS // y)))
    return min(rail, _TILE_RAIL), x, y


def _tiles(shape: tuple[int, ...]) -> list[Tile]:
    rail, x, y = (
        [slice(start, start + size) for start in range(0, length, size)]
        for length, size in zip(shape[:3], _tile_shape(shape), strict=True)
    )
    return [(r, i, j) for r in rail for i in x for j in y]

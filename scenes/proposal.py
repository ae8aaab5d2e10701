"""A layout for a building that has none: its indoor floor, and rails that reach it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float

from scenes.building import Building
from scenes.errors import SceneError
from scenes.geometry.facets import grown
from scenes.geometry.floors import floor_and_ceiling
from scenes.geometry.obstacles import inside_footprints
from scenes.indoors import blocked_outlines
from scenes.layout import Area, Railway, make_rails
from scenes.walls import Walls

REACH, WALL_LOSS_DB = 8.0, 10.0  # a rail reaches users so many metres away, behind so much wall
_DROP, _CLEAR = 0.3, 0.3  # m below the ceiling, and from obstacles
_HIGHEST = 3.5  # m above the users
_STEP, _SHORTEST, _LONGEST = 0.1, 1.0, 30.0  # m
_FEED = 40.0  # a further rail costs as much as so many metres
_ENOUGH, _WORTHWHILE, _MOST = 0.99, 0.003, 64  # shares of the area; rails
_USERS, _LINES = 1200, 24  # sampled, and across the area


class Proposal(NamedTuple):
    rails: Railway
    reached: float  # the share of the user area


def propose_rails(building: Building, area: Area, frequency: float, step: float) -> Proposal:
    """Straight rails along the walls' directions, by greedy cover. `frequency` is in hertz."""
    users = _users(building, area)
    heights = _heights(building, users, area.height)
    walls = Walls.cut(building, (min(heights) + area.height) / 2, frequency)
    lines = [line for z in heights for line in _free_lines(building, area, z, walls.heading)]
    if not lines:
        raise SceneError(
            f"No rail of {_SHORTEST:g} m fits under the ceiling at z = {heights[0]:g} m. Check "
            "scene.area and scene.scale, or give scene.rails=[[[x,y,z],[x,y,z]]] yourself."
        )
    reach = np.array([_reached(line, users, walls) for line in lines])
    cost = _FEED + np.linalg.norm(np.diff(lines, axis=1)[:, 0], axis=1)
    # A user counts for more the nearer a rail comes, which favours long and central ones.
    distance = shapely.distance(shapely.linestrings(lines)[:, None], shapely.points(users))
    worth, dark = reach * (1.2 - distance / REACH), np.ones(len(users), bool)
    chosen: list[list[list[float]]] = []
    while dark.mean() > 1 - _ENOUGH and len(chosen) < _MOST:
        best = int(np.argmax(worth @ dark / cost))
        if chosen and np.mean(reach[best] & dark) < _WORTHWHILE:
            break
        chosen.append(lines[best].round(2).tolist())
        dark &= ~reach[best]
    return Proposal(make_rails(sorted(chosen), step), float(1 - dark.mean()))


def _users(building: Building, area: Area) -> Float[np.ndarray, "user 2"]:
    low, high = np.transpose([area.x, area.y])
    xy = np.random.default_rng(0).uniform(low, high, (8 * _USERS, 2))
    xy = xy[~inside_footprints(blocked_outlines(building, None, area), xy)][:_USERS]
    if not len(xy):
        raise SceneError("Every user point is inside an obstacle. Move scene.area, or its height.")
    return xy


def _heights(building: Building, users: Float[np.ndarray, "user 2"], z: float) -> list[float]:
    """Under the usual ceilings, of which a building may have several; else at the walls' top."""
    ceilings = floor_and_ceiling(building.triangles, users, z)[1]
    ceilings = np.where(np.isfinite(ceilings), ceilings, max(building.bounds[1, 2], z + 1))
    heights = np.clip(ceilings - _DROP, z + 0.1, z + _HIGHEST)
    return np.unique(np.floor(10 * np.percentile(heights, [10, 50, 85]) + 1e-6) / 10).tolist()


def _free_lines(
    building: Building, area: Area, z: float, heading: float
) -> Iterator[Float[np.ndarray, "2 3"]]:
    """The ends of stretches that are clear at height z, and have that height's ceiling."""
    region, origin = grown(area.region, _CLEAR), np.array([area.x[0], area.y[0]])
    rings = building.footprints(z)
    near = shapely.STRtree(shapely.linestrings(rings))
    apart = max(0.7, np.sqrt(region.area) / _LINES)
    for angle in heading, heading + np.pi / 2:
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        corners = (shapely.get_coordinates(region) - origin) @ axes.T
        (u0, v0), (u1, v1) = corners.min(axis=0), corners.max(axis=0)
        count = max(1, round((v1 - v0) / apart)) | 1  # odd, so that one runs down the middle
        along, across = np.arange(u0, u1, _STEP), v0 + (np.arange(count) + 0.5) * (v1 - v0) / count
        xy = (np.dstack(np.meshgrid(along, across)) @ axes + origin).reshape(-1, 2)
        free = shapely.contains_xy(region, *xy.T) & ~inside_footprints(rings, xy)
        free[near.query(shapely.points(xy), "dwithin", _CLEAR)[0]] = False
        ceiling = floor_and_ceiling(building.triangles, xy[free], area.height)[1]
        roofed = np.isfinite(ceiling) | (np.isfinite(ceiling).mean() < 0.25 if len(ceiling) else 0)
        free[free] = (ceiling > z + _STEP) & roofed
        for row, flags in zip(xy.reshape(count, -1, 2), free.reshape(count, -1), strict=True):
            for first, last in _runs(flags):
                yield np.column_stack([row[[first, last]], [z, z]])


def _runs(flags: Bool[np.ndarray, " point"]) -> Iterator[tuple[int, int]]:
    """The first and last index of each run that is long enough, in pieces that are not too long."""
    for first, end in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
        if (end - first - 1) * _STEP >= _SHORTEST:
            pieces = np.array_split(
                np.arange(first, end), np.ceil((end - first) * _STEP / _LONGEST)
            )
            yield from ((int(piece[0]), int(piece[-1])) for piece in pieces)


def _reached(
    line: Float[np.ndarray, "2 3"], users: Float[np.ndarray, "user 2"], walls: Walls
) -> Bool[np.ndarray, " user"]:
    reached = np.zeros(len(users), bool)
    for xy in np.linspace(line[0, :2], line[1, :2], 2 + int(np.linalg.norm(line[1] - line[0]) / 2)):
        near = np.flatnonzero(~reached & (np.linalg.norm(users - xy, axis=1) <= REACH))
        reached[near] = walls.crossed(xy, users[near]) @ walls.loss_db <= WALL_LOSS_DB
    return reached

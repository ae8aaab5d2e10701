"""Where users stand: drawn from a crowd, or read from a file."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from pipeline.io import InputError
from pipeline.maps import EMMap, KnownUsers, Users
from pipeline.settings.kinds import MOST_USERS
from pipeline.users.user_file import read_users
from scenes import Area

log = logging.getLogger(__name__)

HotSpots = Sequence[Sequence[float]]  # x, y and radius, in metres

_MOMENTS = 32  # of each person in a crowd
_TRIES = 9  # each with twice the candidates


def draw_users(emmap: EMMap, count: int, rng: np.random.Generator, spots: HotSpots = ()) -> Users:
    """Uniform over the free area, or Gaussian around hot spots with σ of half their radius."""
    low, high = np.transpose([emmap.area.x, emmap.area.y])
    users = np.empty((0, 2))
    for attempt in range(_TRIES):
        size = 2 * count << attempt
        if len(spots):
            spot = np.asarray(spots, float)[rng.integers(len(spots), size=size)]
            xy = spot[:, :2] + spot[:, 2:] / 2 * rng.normal(size=(size, 2))
            xy = np.where(high > low, xy, low)  # an area may be a line
        else:
            xy = rng.uniform(low, high, (size, 2))
        users = np.vstack([users, xy[emmap.covers(xy)]])
        if len(users) >= count:
            return users[:count]
    raise InputError(
        "There is next to no free room for users. Put users.hot_spots, if any, inside scene.area, "
        "and scene.area clear of obstacles."
    )


def draw_varied_users(emmap: EMMap, count: int, rng: np.random.Generator) -> Users:
    """A set of the kinds that a planner meets: uniform, crowded in one place, or in groups."""
    groups = rng.choice([0, 0, 0, 1, 1, 2, 3, 4])
    centres = draw_users(emmap, groups, rng)
    radii = rng.uniform(1, 8 if groups == 1 else 4, (groups, 1)) + emmap.area.step
    return draw_users(emmap, count, rng, np.hstack([centres, radii]).tolist())


def some_of(users: KnownUsers, count: int, rng: np.random.Generator) -> Users:
    """All of them; or of more than can be served at once, `count` different ones at random."""
    if len(users) <= MOST_USERS:
        return users
    chosen = rng.choice(users, count, replace=False)
    return (
        chosen
        if chosen.ndim == 2
        else chosen[np.arange(count), rng.integers(users.shape[1], size=count)]
    )


def read_user_positions(
    path: str, area: Area, covers: Callable[[Users], np.ndarray], frame_rate: float | None = None
) -> KnownUsers:
    """A file's users, refused by row if misplaced. Of a trajectory, those at its first time.

    Past 64 they are a crowd, and places that the map does not cover are left out.
    """
    table = read_users(path, frame_rate)
    if table.z is not None and np.abs(table.z - area.height).max() > 0.01:
        log.warning(f"{path} has heights; all users are put at scene.area.height={area.height:g}.")
    inside = area.holds(table.xy)
    timed = table.time_s is not None and table.ids is not None and all(table.ids)
    person = np.unique(table.ids or (), return_inverse=True)[1] if timed else np.arange(len(inside))
    first = (
        np.ones(len(inside), bool) if table.time_s is None else table.time_s == table.time_s.min()
    )
    if max(first.sum(), timed * (person.max() + 1)) > MOST_USERS:
        inside[inside] = covers(table.xy[inside])
        if len(np.unique(person[inside])) > MOST_USERS and inside.mean() > 0.5:
            log.info(
                f"{path} is a crowd: each set is users.count of them. "
                f"{1 - inside.mean():.0%} of its rows are off the map."
            )
            return _moments(table.xy[inside], person[inside]) if timed else table.xy[inside]
        inside = area.holds(table.xy)
    misplaced = ~inside if not inside.all() else ~covers(table.xy)
    if misplaced.any():
        row, (x, y) = table.rows[misplaced.argmax()], table.xy[misplaced.argmax()]
        cause = f"outside the area, x in {list(area.x)} and y in {list(area.y)} m{area.bounded_by}"
        raise InputError(
            f"{path}, row {row}: the user at ({x:g}, {y:g}) is "
            f"{'inside an obstacle' if inside.all() else cause}. Move or remove that user."
        )
    return table.xy[first]


def _moments(xy: Users, person: np.ndarray) -> KnownUsers:
    order, counts = np.argsort(person, kind="stable"), np.unique(person, return_counts=True)[1]
    steps = ((np.arange(_MOMENTS) + 0.5) / _MOMENTS * counts[:, None]).astype(int)
    return xy[order[(np.cumsum(counts) - counts)[:, None] + steps]]


def onto_map(emmap: EMMap, users_xy: Users) -> Users:
    """An error may put a user outside the area or in an obstacle: take the nearest free place."""
    xy = np.clip(users_xy[:, :2], *np.transpose([emmap.area.x, emmap.area.y]))
    lost, points = ~emmap.covers(xy), emmap.area.grid[emmap.column >= 0]
    xy[lost] = points[np.linalg.norm(xy[lost, None] - points, axis=-1).argmin(axis=1)]
    return np.hstack([xy, users_xy[:, 2:]])

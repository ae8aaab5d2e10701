"""Where each user is in each frame: passengers, office workers, vehicles, or a file's rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from pipeline.settings import Settings
from pipeline.settings.kinds import MOST_USERS
from pipeline.users.user_file import read_users
from pipeline.users.walkways import Walkways
from pipeline.worlds import Site
from scenes import inside_footprints

Times = Float[np.ndarray, " frame"]  # s
Tracks = Float[np.ndarray, "frame user 2"]  # m; NaN while a user is away

_WALKING, _DRIVING = 1.3, 2.0  # m/s
_PERSON, _VEHICLE = 0.15, 0.5  # m that they keep from walls
_USUAL = {"subway": "platform", "factory": "aisles"}


@dataclass
class _Traveller:
    """Moves from point to point, and notes where each frame finds it."""

    ways: Walkways
    times: Times
    speed: float
    point: int
    clock: float

    def __post_init__(self) -> None:
        self.track = np.full((len(self.times), 2), np.nan)
        self.appear(self.point, self.clock)

    def appear(self, point: int, time: float) -> None:
        self.point, self.clock = point, max(time, self.clock)
        self.track[self.times >= self.clock] = self.ways.points[point]

    def go(self, goal: int, time: float) -> None:
        """Set out at `time`, or on arriving if that is later."""
        way, walked = self.ways.way(self.point, goal)
        passing = max(time, self.clock) + walked / self.speed
        later = self.times >= passing[0]
        reached = np.searchsorted(passing, self.times[later], "right") - 1
        self.track[later] = self.ways.points[way[reached]]
        self.point, self.clock = goal, passing[-1]

    def vanish(self, time: float) -> None:
        self.clock = max(time, self.clock)
        self.track[self.times >= self.clock] = np.nan


def tracks_for(
    before: Site, after: Site, settings: Settings, times: Times, change_time: float
) -> Callable[[np.random.Generator], Tracks]:
    """A maker of one run's tracks. A train leaves at `change_time`."""
    if settings.users.file is not None:
        tracks, count = (
            read_tracks(settings.users.file, before, times, settings.users.frame_rate),
            settings.users.count,
        )
        if tracks.shape[1] <= MOST_USERS:
            return lambda _: tracks
        seen = tracks[:, ~np.isnan(tracks).all(axis=(0, 2))]
        return lambda rng: rng.permutation(seen, axis=1)[:, :count]
    kind = settings.track.motion or _USUAL.get(settings.scene.name, "rooms")
    driven = kind == "aisles"
    ways = Walkways.of(before, after, _VEHICLE if driven else _PERSON, diagonals=not driven)

    def make(rng: np.random.Generator) -> Tracks:
        anywhere = np.column_stack([rng.choice(ways.points, 4), np.full(4, 1.5)])
        spots = np.array(settings.users.hot_spots or before.hot_spots or anywhere)
        users = range(settings.users.count)
        if kind == "platform":
            return np.stack([_passenger(ways, spots, times, change_time, rng) for _ in users], 1)
        speed, stay = (_DRIVING, (3.0, 15.0)) if driven else (_WALKING, (15.0, 60.0))
        return np.stack([_rover(ways, spots, times, speed, stay, rng) for _ in users], axis=1)

    return make


def _passenger(
    ways: Walkways, spots: np.ndarray, times: Times, departure: float, rng: np.random.Generator
) -> np.ndarray:
    """Enters at the last hot spot, waits, boards at the nearest other, and is replaced."""
    stairs, doors = spots[-1], spots[:-1] if len(spots) > 1 else spots
    arrival = departure * rng.uniform(-0.8, 0.4)  # the platform is filling as the run starts
    person = _Traveller(ways, times, _WALKING, ways.near(stairs, rng), arrival)
    person.go(int(rng.integers(len(ways.points))), arrival)
    door = doors[np.linalg.norm(doors[:, :2] - ways.points[person.point], axis=1).argmin()]
    person.go(ways.near(door, rng), departure * rng.uniform(0.5, 0.7))
    person.vanish(departure * rng.uniform(0.85, 1.1))
    person.appear(ways.near(stairs, rng), departure * rng.uniform(0.9, 1.6))
    person.go(int(rng.integers(len(ways.points))), person.clock)
    return person.track


def _rover(
    ways: Walkways,
    spots: np.ndarray,
    times: Times,
    speed: float,
    stay: tuple[float, float],
    rng: np.random.Generator,
) -> np.ndarray:
    """Stays at a hot spot for some seconds, then goes to another."""
    rover = _Traveller(ways, times, speed, ways.near(rng.choice(spots), rng), -stay[0])
    while rover.clock <= times[-1]:
        rover.go(ways.near(rng.choice(spots), rng), rover.clock + rng.uniform(*stay))
    return rover.track


def read_tracks(path: str, site: Site, times: Times, frame_rate: float | None = None) -> Tracks:
    """Users go straight between their rows, from their first to their last. Untimed ones stand."""
    table = read_users(path, frame_rate)
    misplaced = ~site.area.holds(table.xy) | inside_footprints(site.floor["obstacles"], table.xy)
    crowd = len(set(table.ids or table.rows)) > MOST_USERS and misplaced.mean() < 0.5
    xy = np.where(misplaced[:, None], np.nan, table.xy)  # of a crowd, they are away while there
    for index in np.flatnonzero(misplaced)[: int(not crowd)]:
        raise InputError(
            f"{path}, row {table.rows[index]}: the user is outside scene.area or inside an "
            "obstacle. Move or remove that row."
        )
    if table.time_s is None or not np.ptp(table.time_s):
        return np.tile(xy, (len(times), 1, 1))
    if table.ids is None or not all(table.ids):
        raise InputError(f"{path} has times, but not an id in each row. Add a column named id.")
    ids, seconds, tracks = np.array(table.ids), table.time_s - table.time_s.min(), []
    for name in dict.fromkeys(table.ids):
        rows = np.flatnonzero(ids == name)
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        axes = xy[rows].T
        tracks.append([np.interp(times, seconds[rows], axis, np.nan, np.nan) for axis in axes])
    return np.transpose(tracks, (2, 0, 1))

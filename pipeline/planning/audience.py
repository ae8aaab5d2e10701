"""For whom a plan is made, and on whom it is judged."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.io import InputError
from pipeline.maps import KnownUsers, System, Users, UserSets
from pipeline.settings import Settings
from pipeline.settings.kinds import MOST_USERS
from pipeline.settings.seeds import Stream
from pipeline.users import draw_users, read_user_positions, some_of
from pipeline.worlds import Site

_FACINGS = 8  # that the placement averages over, for known users


def hot_spots(site: Site, settings: Settings) -> tuple[tuple[float, float, float], ...] | None:
    """Where the configured crowd gathers: nowhere if it is uniform, None without a crowd."""
    users = settings.users
    drawn = site.building is not None and site.building.crowded and users.file is None
    if users.crowd is None and users.hot_spots is None and not drawn:
        return None
    if users.file is not None:
        raise InputError("Give either users.file or a crowd (users.crowd, users.hot_spots).")
    if users.crowd == "uniform":
        return ()
    if not (spots := users.hot_spots or site.hot_spots):
        raise InputError("This scene names no hot spots. Add 'users.hot_spots=[[x,y,radius],...]'.")
    low, high = np.transpose([site.area.x, site.area.y])
    centres, radii = np.array(spots)[:, :2], np.array(spots)[:, 2]
    if (np.linalg.norm(centres - centres.clip(low, high), axis=1) > radii).all():
        raise InputError("No hot spot reaches into scene.area. Move users.hot_spots, or the area.")
    return spots


def known_users(site: Site, system: System, given: ArrayLike | None) -> KnownUsers | None:
    """Those that are given, or else those of `users.file`."""
    if given is None and (file := system.settings.users.file) is not None:
        return read_user_positions(
            file, site.area, system.emmap.covers, system.settings.users.frame_rate
        )
    return None if given is None else np.asarray(given, float)


def is_crowd(site: Site, settings: Settings, users: KnownUsers | None) -> bool:
    """More known users than can be served at once are one, too."""
    return hot_spots(site, settings) is not None if users is None else len(users) > MOST_USERS


def crowd_sets(
    site: Site, system: System, users: KnownUsers | None, sets: int, rng: np.random.Generator
) -> UserSets:
    """Drawn from the known users if there are any, else around the hot spots or uniformly."""
    count = system.settings.users.count
    if users is not None:
        return np.array([some_of(users, count, rng) for _ in range(sets)])
    spots = hot_spots(site, system.settings) or ()
    return np.array([draw_users(system.emmap, count, rng, spots) for _ in range(sets)])


def user_sets(
    site: Site, system: System, users: KnownUsers | None
) -> tuple[np.ndarray, np.ndarray]:
    """Those to plan for and those to judge on. For a crowd they are different draws."""
    settings = system.settings
    if is_crowd(site, settings, users):
        rng = Stream.CROWD.rng(settings.seed, settings.users.seed)
        sets = crowd_sets(site, system, users, 2 * settings.users.sets, rng)
        sets = system.faced(sets, Stream.FACING.rng(settings.seed, settings.users.seed))
        return sets[::2], sets[1::2]
    if users is None:
        rng = Stream.PLAN_USERS.rng(settings.seed, settings.users.seed)
        users = draw_users(system.emmap, settings.users.count, rng)
    return sets_of_known(system, users)


def sets_of_known(system: System, users: Users) -> tuple[np.ndarray, np.ndarray]:
    """One set for both; or with blockage, copies whose facings the placement does not know."""
    settings = system.settings
    if not settings.users.blockage:
        return (users[None],) * 2
    rng = Stream.FACING.rng(settings.seed, settings.users.seed)
    return all_round(users, _FACINGS, rng), all_round(users, settings.users.sets, rng)


def all_round(users: Users, count: int, rng: np.random.Generator) -> UserSets:
    """Copies in which each user faces evenly all round, in an order of its own."""
    order = rng.permuted(np.tile(np.arange(count), (len(users), 1)), axis=1)
    steps = order + rng.random((len(users), 1))
    return np.dstack([np.tile(users[:, :2], (count, 1, 1)), 2 * np.pi * steps.T / count - np.pi])

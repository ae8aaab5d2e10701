"""For whom a plan is made, and on whom it is judged."""

import numpy as np

from pipeline.io import InputError
from pipeline.maps import System, Users, UserSets
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.users import draw_users
from pipeline.worlds import Site

_FACINGS = 8  # that the placement averages over, for known users


def hot_spots(site: Site, settings: Settings) -> tuple[tuple[float, float, float], ...] | None:
    """Where the configured crowd gathers: nowhere if it is uniform, None without a crowd."""
    users = settings.users
    if users.crowd is None and users.hot_spots is None:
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


def user_sets(site: Site, system: System, users: Users | None) -> tuple[np.ndarray, np.ndarray]:
    """Those to plan for and those to judge on. For a crowd they are different draws."""
    settings = system.settings
    if users is None and (spots := hot_spots(site, settings)) is not None:
        rng, count = Stream.CROWD.rng(settings.seed, settings.users.seed), settings.users.count
        sets = np.array(
            [draw_users(system.emmap, count, rng, spots) for _ in range(2 * settings.users.sets)]
        )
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

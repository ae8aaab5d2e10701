"""Users in a sector around the rail's middle."""

import numpy as np
from jaxtyping import Float

from pipeline.io import InputError
from pipeline.maps import EMMap, Users
from pipeline.settings import Settings
from pipeline.studies.rivals import broadside
from scenes import Area, Railway

_CANDIDATES = 64  # for each user, since some may stand in obstacles


def check_sector(rail: Railway, area: Area, settings: Settings) -> None:
    sector, users = settings.experiment, settings.users
    if sector.distance is None:
        if sector.angle_deg or sector.sector_deg:
            raise InputError("Users at an angle need a distance. Add experiment.distance=[lo,hi].")
        return
    if users.file or users.crowd or users.hot_spots:
        raise InputError("Give either experiment.distance, or a file or a crowd of users.")
    arcs = np.stack(np.meshgrid(np.linspace(0, 1, 361), [0, 1]), axis=-1).reshape(-1, 2)
    xy = _in_sector(rail, area, settings, arcs)
    if not (inside := area.holds(xy)).all():
        x, y = xy[inside.argmin()]
        raise InputError(
            f"The users' sector reaches ({x:.1f}, {y:.1f}), outside the area. Widen scene.area, or "
            "lower experiment.distance."
        )


def draw_sector(emmap: EMMap, settings: Settings, rng: np.random.Generator) -> Users:
    """Uniform in angle and in distance."""
    count = settings.users.count
    xy = _in_sector(emmap.rail, emmap.area, settings, rng.random((_CANDIDATES * count, 2)))
    xy = xy[emmap.covers(xy)]
    if len(xy) < count:
        raise InputError("The users' sector lies in an obstacle. Change experiment.distance.")
    return xy[:count]


def _in_sector(
    rail: Railway, area: Area, settings: Settings, shares: Float[np.ndarray, "user 2"]
) -> Users:
    """From shares of the sector's width and depth. Angles count towards the rail's end."""
    sector, facing = settings.experiment, broadside(rail, area)
    assert sector.distance is not None
    angle = np.radians(sector.angle_deg + sector.sector_deg * (shares[:, :1] - 0.5))
    towards = np.cos(angle) * [np.cos(facing), np.sin(facing)] + np.sin(angle) * rail.direction[:2]
    distance = np.interp(shares[:, 1:], [0, 1], sector.distance)
    return rail.xyz(rail.middle)[:2] + distance * towards

"""How far a map is from a fresh trace, at random positions off its grid."""

import numpy as np
from jaxtyping import Float

from pipeline.channel import Points, decibels
from pipeline.io.workers import Workers
from pipeline.maps.lookup import EMMap
from pipeline.settings.stages import ClusterSettings
from pipeline.worlds import Site

CHECKED_ANTENNAS = 8


def gain_errors_db(
    site: Site, emmap: EMMap, workers: Workers, antennas: int = CHECKED_ANTENNAS, users: int = 64
) -> Float[np.ndarray, " link"]:
    """The map's total gain less the true one, for every pair of some antennas and users."""
    rng, area = np.random.default_rng(0), emmap.area
    rail_m = site.rail.at_share(rng.random(antennas))
    low, high = np.transpose([area.x, area.y])
    xy = rng.uniform(low, high, (20 * users, 2))
    xy = xy[emmap.covers(xy)][:users]
    job = site.as_mapped(emmap.attrs), area.xyz(xy)
    true = np.array(list(workers.map(_true_gains, job, site.rail.xyz(rail_m))))
    return (decibels(emmap.path_gain(rail_m, xy)) - decibels(true)).ravel()


def _true_gains(job: tuple[Site, Points], antenna: np.ndarray) -> Float[np.ndarray, " user"]:
    site, users = job
    return np.nansum(
        site.world.clusters(antenna, users, ClusterSettings(slots=32))["power"], axis=1
    )

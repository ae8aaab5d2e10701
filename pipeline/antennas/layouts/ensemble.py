"""Generic halls on which layouts are judged, so that the dictionary is tuned to no one scene."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

ANTENNAS, USERS, RAIL_M = 16, 10, 25.0
_USER_HEIGHT = 1.5
_SCATTERERS = 3


@dataclass(frozen=True)
class Ensemble:
    """Paths as the antennas see them, with the rail along +x. Angles are in radians."""

    snr: Float[np.ndarray, "hall antenna user path"]
    azimuth: Float[np.ndarray, "hall antenna user path"]
    zenith: Float[np.ndarray, "hall antenna user path"]


def draw_ensemble(rng: np.random.Generator, halls: int) -> Ensemble:
    snr, azimuth, zenith = np.stack([_draw_hall(rng) for _ in range(halls)], axis=1)
    return Ensemble(snr, azimuth, zenith)


def _draw_hall(rng: np.random.Generator) -> Float[np.ndarray, "3 antenna user path"]:
    width = rng.uniform(4, 14)
    height = _USER_HEIGHT + rng.uniform(1, 3)
    low = np.array([-2.5, 0, 0])
    high = np.array([RAIL_M + 2.5, width, height + rng.uniform(0.3, 2)])
    rail_y = rng.choice([0.3, width - 0.3, width / 2], p=[0.25, 0.25, 0.5])

    # One hall in three has its users crowded on a part of the rail, and the antennas follow.
    span = RAIL_M * (rng.uniform(0.3, 1) if rng.random() < 1 / 3 else 1)
    start = rng.uniform(0, RAIL_M - span)
    along = start + span * (np.arange(ANTENNAS) + rng.random(ANTENNAS)) / ANTENNAS
    antennas = np.stack(np.broadcast_arrays(along, rail_y, height), axis=-1)
    users = rng.uniform(
        [start, 0.5, _USER_HEIGHT], [start + span, width - 0.5, _USER_HEIGHT], (USERS, 3)
    )

    # The direct path, an image in each of the six faces, and a few scatterers anywhere.
    images = np.where(np.eye(3)[:, None], 2 * np.stack([low, high])[:, None, None] - users, users)
    scatterers = rng.uniform(low, high, (_SCATTERERS, USERS, 3))
    sources = np.concatenate([users[None], *images, scatterers]).swapaxes(0, 1)
    ray = sources - antennas[:, None, None]
    reach = np.linalg.norm(ray, axis=-1)
    length = reach.copy()
    length[..., -_SCATTERERS:] += np.linalg.norm(scatterers - users, axis=-1).T

    loss_db = np.concatenate([[0], rng.uniform(5, 12, 6), np.full(_SCATTERERS, 12)])
    blocked = rng.random(length.shape) < rng.uniform(0, 0.4)
    power = 10 ** (-(loss_db + 20 * blocked) / 10) / length**2
    snr = power * 10 ** (rng.uniform(15, 30) / 10) / np.median(power.sum(axis=-1))
    return np.stack([snr, np.arctan2(ray[..., 1], ray[..., 0]), np.arccos(ray[..., 2] / reach)])

"""True channels from paths: summed with their phases, as the users shift a little."""

import numpy as np
from jaxtyping import Complex
from threadpoolctl import threadpool_limits

from pipeline.emmap.paths import Paths
from pipeline.radio.clusters import phasors, table_index
from pipeline.radio.dictionary import Dictionary
from pipeline.settings.kinds import SPEED_OF_LIGHT

SHIFT_WAVELENGTHS = 5.0  # a judged user moves up to this far in x and in y


def coherent_channels(
    paths: Paths,
    shape: tuple[int, int, int],
    dictionary: Dictionary,
    frequency: float,
    seed: int,
) -> Complex[np.ndarray, "draw antenna pattern user"]:
    """`shape` counts the draws, the antennas and the users. `frequency` is in hertz."""
    (draws, antennas, users), wavelength = shape, SPEED_OF_LIGHT / frequency
    shifts = np.random.default_rng(seed).uniform(-1, 1, (users, draws, 2))
    shifts *= SHIFT_WAVELENGTHS * wavelength
    fields = dictionary.table[table_index(paths.direction)]
    weights = paths.amplitude.astype(np.complex64)[:, None] * fields
    h = np.zeros((draws, antennas, len(dictionary), users), complex)
    order = np.argsort(paths.link, kind="stable")
    links, starts = np.unique(paths.link[order], return_index=True)
    with threadpool_limits(1, "blas"):  # threads only slow products this small
        for link, rows in zip(links, np.split(order, starts)[1:], strict=True):
            n, k = divmod(link, users)
            # Seen from the user, a path comes straight from the antenna's image.
            image = paths.length[rows, None] * paths.user_direction[rows, :2]
            square = paths.length[rows] ** 2 - 2 * shifts[k] @ image.T
            length = np.sqrt(square + np.sum(shifts[k] ** 2, axis=1, keepdims=True))
            h[:, n, :, k] = phasors(length, wavelength) @ weights[rows]
    return h

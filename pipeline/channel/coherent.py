"""True channels from paths: summed with their phases, as the users shift a little."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Complex, Float, Int

from pipeline.antennas import Dictionary
from pipeline.channel.clusters import phasors, table_index
from pipeline.channel.paths import Paths
from pipeline.kernels import one_blas_thread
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

    def lengths(rows: np.ndarray, user: int) -> np.ndarray:
        # Seen from the user, a path comes straight from the antenna's image.
        image = paths.length[rows, None] * paths.user_direction[rows, :2]
        square = paths.length[rows] ** 2 - 2 * shifts[user] @ image.T
        return np.sqrt(square + np.sum(shifts[user] ** 2, axis=1, keepdims=True))

    return sum_paths(paths, lengths, (draws, antennas, users), dictionary, wavelength)


def sum_paths(
    paths: Paths,
    lengths: Callable[[Int[np.ndarray, " path"], int], Float[np.ndarray, "case path"]],
    shape: tuple[int, int, int],
    dictionary: Dictionary,
    wavelength: float,
) -> Complex[np.ndarray, "case antenna pattern user"]:
    """Each link's paths, added through every pattern. `shape` counts cases, antennas and users.

    `lengths` gets a link's rows of `paths` and its user, and gives their metres in each case.
    """
    cases, antennas, users = shape
    towards = table_index(paths.direction)
    weights = paths.amplitude.astype(np.complex64)[:, None] * dictionary.table[towards]
    if paths.cross is not None and dictionary.tilted:
        weights += paths.cross.astype(np.complex64)[:, None] * dictionary.cross_table[towards]
    h = np.zeros((cases, antennas, len(dictionary), users), complex)
    order = np.argsort(paths.link, kind="stable")
    links, starts = np.unique(paths.link[order], return_index=True)
    with one_blas_thread():
        for link, rows in zip(links.tolist(), np.split(order, starts)[1:], strict=True):
            n, k = divmod(link, users)
            h[:, n, :, k] = phasors(lengths(rows, k), wavelength) @ weights[rows]
    return h

"""Labels as the arrays that the default model takes."""

import numpy as np
from jaxtyping import Float32

from pipeline.maps import System
from pipeline.placement import chosen, formula_rates, link_features
from pipeline.surrogate.labels import Labels


def pooled_inputs(
    system: System, labels: Labels
) -> tuple[Float32[np.ndarray, "sample antenna 5 user"], np.ndarray]:
    """The pooled model's inputs, padded with zeros, and the formula's rates in bit/s/Hz."""
    count, antennas = labels["positions"].shape
    inputs = np.zeros((count, antennas, 5, labels["users_xy"].shape[1]), np.float32)
    formula, rows = np.empty(count), np.arange(antennas)
    for i, xy in enumerate(labels["users_xy"]):
        users, snr = xy[~np.isnan(xy[:, 0])], system.snr(labels["tx_power_dbm"][i])
        links = link_features(system, labels["positions"][i], users, snr)
        rates, patterns, _ = formula_rates(links.snr[None], rows[None], np.zeros((1, antennas)))
        inputs[i, ..., : len(users)] = chosen(links, (rows,), patterns[0, 0])
        formula[i] = rates[0, 0]
    return inputs, formula

"""Labels as the arrays that the default model takes."""

import numpy as np
from jaxtyping import Float32

from pipeline.maps import System
from pipeline.placement import chosen, formula_rates, link_features, service_patterns
from pipeline.surrogate.labels import Labels, users_of


def pooled_inputs(
    system: System, labels: Labels
) -> tuple[Float32[np.ndarray, "sample antenna 5 user"], np.ndarray]:
    """The pooled model's inputs, padded with zeros, and the formula's sum rates in bit/s/Hz.

    Links are under the patterns that the formula picks. A user's Mbit/s hangs on which patterns
    were picked, so it is learnt under a label's own, where it has them.
    """
    (count, antennas), per_user = labels["positions"].shape, system.settings.per_user
    inputs = np.zeros((count, antennas, 5, labels["users_xy"].shape[1]), np.float32)
    formula, rows = np.empty(count), np.arange(antennas)
    for i, users in enumerate(users_of(labels)):
        snr = system.snr(labels["tx_power_dbm"][i])
        links = link_features(system, labels["positions"][i], users, snr)
        where = links.snr[None], rows[None], np.zeros((1, antennas))
        rates, patterns, _ = formula_rates(*where)
        if per_user and "patterns" in labels:
            patterns[0, 0] = labels["patterns"][i]
        elif per_user:
            patterns = service_patterns(*where, patterns, system.service)
        inputs[i, ..., : len(users)] = chosen(links, (rows,), patterns[0, 0])
        formula[i] = rates[0, 0]
    return inputs, formula

"""Labels as the arrays that the models take."""

from itertools import pairwise

import numpy as np
from jaxtyping import Float32

from pipeline.maps import System
from pipeline.placement import CoreChannels, chosen, formula_rates, link_features, service_patterns
from pipeline.surrogate.labels import PER_SET, Labels, users_of


def pooled_inputs(
    system: System, labels: Labels
) -> tuple[Float32[np.ndarray, "sample antenna 5 user"], np.ndarray]:
    """The pooled model's inputs, padded with zeros, and the formula's sum rates in bit/s/Hz.

    Links are under the patterns that the formula picks. A user's Mbit/s hangs on which patterns
    were picked, so it is learnt under a label's own, where it has them.
    """
    (count, antennas), per_user = labels["positions"].shape, system.settings.per_user
    inputs = np.zeros((count, antennas, 5, labels["users_xy"].shape[1]), np.float32)
    formula, users = np.empty(count), users_of(labels)
    for some in _runs(labels):
        first, placements = some.start, labels["positions"][some]
        snr, rows = system.snr(labels["tx_power_dbm"][first]), np.arange(placements.size)
        links = link_features(system, placements.ravel(), users[first], snr)
        where = links.snr[None], rows.reshape(-1, antennas), np.zeros(placements.shape)
        rates, patterns, _ = formula_rates(*where)
        if per_user and "patterns" in labels:
            patterns[0] = labels["patterns"][some]
        elif per_user:
            patterns = service_patterns(*where, patterns, system.service)
        inputs[some, ..., : len(users[first])] = chosen(links, (where[1],), patterns[0])
        formula[some] = rates[0]
    return inputs, formula


def core_inputs(system: System, labels: Labels) -> CoreChannels:
    """The inputs of the paper's model."""
    return CoreChannels.look_up(system, [*zip(labels["positions"], users_of(labels), strict=True)])


def _runs(labels: Labels) -> list[slice]:
    """Of neighbours with the same users and power, which can share a look-up."""
    names = {"users_xy", "facing", "tx_power_dbm"} & labels.keys()
    count = len(labels["positions"])
    rows = np.nan_to_num(np.hstack([labels[name].reshape(count, -1) for name in names]), nan=1e30)
    changes = 1 + np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
    return [slice(*ends) for ends in pairwise(sorted({*range(0, count, PER_SET), *changes, count}))]

"""Labels as the arrays that the two models take."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex64, Float32, Int

from pipeline.agent.features import chosen, link_features
from pipeline.agent.formula import formula_rates
from pipeline.agent.labels import Labels
from pipeline.agent.system import Placement, System, Users
from pipeline.radio.clusters import table_index
from pipeline.radio.draws import core_paths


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


@dataclass(frozen=True)
class CoreChannels:
    """The paper model's inputs: the core channel's real and imaginary parts, by azimuth.

    Nearly all entries are zero, so only the clusters are held, and batches are made on demand.
    """

    gains: Complex64[np.ndarray, "sample antenna user slot"]
    bin: Int[np.ndarray, "sample antenna user slot"]
    bins: int

    @classmethod
    def look_up(cls, system: System, samples: list[tuple[Placement, Users]]) -> "CoreChannels":
        bins, gains, where = system.settings.model.angle_bins, [], []
        for placement, users in samples:
            clusters = system.emmap.clusters(placement, users)
            gains.append(core_paths(clusters, system.emmap.wavelength).astype(np.complex64))
            where.append((table_index(clusters["direction"])[1] * bins // 360).astype(np.int16))
        return cls(np.array(gains), np.array(where), bins)

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, rows: Int[np.ndarray, " sample"]) -> Float32[np.ndarray, "sample input"]:
        gains = self.gains[rows]
        channel = np.zeros((*gains.shape[:3], self.bins), np.complex64)
        np.add.at(channel, (*np.indices(gains.shape, sparse=True)[:3], self.bin[rows]), gains)
        return channel.view(np.float32).reshape(len(rows), -1)

    def largest(self) -> float:
        """The paper's Δ: the largest modulus of any entry."""
        batches = np.array_split(np.arange(len(self)), 1 + len(self) // 256)
        return max(float(np.abs(self[rows].view(np.complex64)).max()) for rows in batches)

"""The input of the paper's network: the channel of the clusters' cores, by azimuth."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Complex64, Float32, Int

from pipeline.channel import core_paths, table_index
from pipeline.maps import Placement, System, Users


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
            clusters = system.clusters(placement, users)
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

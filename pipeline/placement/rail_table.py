"""What the formula and the surrogate know of a link: phase-free statistics under each pattern."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Float32, Int

from pipeline.channel import Rays
from pipeline.kernels import fast_kernel
from pipeline.maps import Placement, Placements, System, Users, UserSets

_COARSEST = 0.25  # m between the rows of a table


class Links(NamedTuple):
    snr: Float32[np.ndarray, "*rail pattern user"]  # mean, linear
    steadiness: Float32[np.ndarray, "*rail pattern user"]  # 1 for a lone ray, 0 for Rayleigh fading
    direction: Float32[np.ndarray, "*rail 3 user"]  # power-weighted mean: along, across and up


def link_features(system: System, rail_m: Placement, users: Users, snr: float) -> Links:
    """The features of every link, with `rail_m` as the leading axis."""
    clusters = system.clusters(rail_m, users)
    shape = (len(rail_m), len(system.dictionary), len(users))
    links = Links(*(np.empty(s, np.float32) for s in (shape, shape, (shape[0], 3, shape[2]))))
    _summarise(system.rays(clusters), clusters, snr, system.emmap.rail.direction, links)
    return links


@dataclass(frozen=True)
class RailTable:
    """The features of given users along the whole rail, with axes `[set, row]` in front.

    Linear interpolation between its rows is the look-up that the optimiser differentiates.
    """

    rail_m: Float[np.ndarray, " row"]
    links: Links

    @classmethod
    def look_up(cls, system: System, user_sets: UserSets, snr: float) -> "RailTable":
        rail = system.emmap.rail
        step = rail.step / np.ceil(rail.step / _COARSEST - 1e-9)
        rail_m = rail.sampled(step)
        rail_m = rail_m if len(rail_m) > 1 else rail_m + np.array([0, 1e-7])  # a lone mount
        sets = [link_features(system, rail_m, users, snr) for users in user_sets]
        return cls(rail_m, Links(*map(np.stack, zip(*sets, strict=True))))

    def rows(
        self, placements: Placements
    ) -> tuple[Int[np.ndarray, "placement antenna"], Placements]:
        """The row below each position, and how far the position is on towards the next."""
        row = np.searchsorted(self.rail_m, placements, "right").clip(1, len(self.rail_m) - 1) - 1
        return row, (placements - self.rail_m[row]) / np.diff(self.rail_m)[row]

    def inputs(
        self, placements: Placements, patterns: Int[np.ndarray, "set placement antenna"]
    ) -> tuple[Float32[np.ndarray, "set placement antenna 5 user"], ...]:
        """The surrogate's inputs, and their derivatives by the antenna's position, per metre."""
        row, part = self.rows(placements)
        sets = np.arange(len(patterns))[:, None, None]
        below, above = (chosen(self.links, (sets, r), patterns) for r in (row, row + 1))
        rise, width = above - below, np.diff(self.rail_m)[row]
        part, width = (a[..., None, None].astype(np.float32) for a in (part, width))
        return below + part * rise, rise / width


def chosen(
    links: Links, where: tuple[np.ndarray, ...], patterns: Int[np.ndarray, "*batch"]
) -> Float32[np.ndarray, "*batch 5 user"]:
    """SNR, steadiness and direction at the places `where`, under one pattern each."""
    by_pattern = np.stack(
        [links.snr[*where, patterns], links.steadiness[*where, patterns]], axis=-2
    )
    return np.concatenate([by_pattern, links.direction[*where]], axis=-2)


@fast_kernel
def _summarise(rays: Rays, clusters: np.ndarray, snr: float, along: np.ndarray, out: Links) -> None:
    antennas, patterns, users = out.snr.shape
    power, square = np.empty(patterns), np.empty(patterns)
    for n in range(antennas):
        for k in range(users):
            for u in range(patterns):
                power[u] = square[u] = 0
            for ray in range(rays.first[n, k], rays.end[n, k]):
                for u in range(patterns):
                    gain = np.float64(rays.amplitude[ray, u]) ** 2
                    power[u] += gain
                    square[u] += gain * gain
            for u in range(patterns):
                out.snr[n, u, k] = snr * power[u]
                out.steadiness[n, u, k] = square[u] / (power[u] * power[u] + 1e-100)
            x = y = z = 0.0
            total = 1e-100
            for slot in range(clusters.shape[2]):
                c = clusters[n, k, slot]
                x, y = x + c.power * c.direction[0], y + c.power * c.direction[1]
                z, total = z + c.power * c.direction[2], total + c.power
            out.direction[n, 0, k] = (x * along[0] + y * along[1]) / total
            out.direction[n, 1, k] = (y * along[0] - x * along[1]) / total
            out.direction[n, 2, k] = z / total

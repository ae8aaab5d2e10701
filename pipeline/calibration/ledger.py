"""The paths of a survey's links, found once, and their gains under any materials.

A path is a product of 2 × 2 matrices: a turn into each surface's own polarisations, then the
slab's two coefficients. Only those coefficients depend on the materials.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Float32, Int
from numba import njit

from pipeline.channel import Hits, Paths
from pipeline.settings.kinds import SPEED_OF_LIGHT
from scenes.materials import Material

_COSINES = np.linspace(1e-4, 1, 256)
_OTHER = -1  # in place of a material: an edge or a rough surface, which no fit changes


class Steps(NamedTuple):
    """All paths' interactions in a row. Each path ends with a step into the receiver."""

    end: Int[np.ndarray, " path"]
    entry: Int[np.ndarray, " step"]  # 2 × material + whether it is passed, or `_OTHER`
    geometry: Float32[np.ndarray, "step 3"]  # the cosine of incidence; the turn's cosine and sine

    def only(self, kept: np.ndarray) -> "Steps":
        counts = np.diff(self.end, prepend=0)
        steps = kept.repeat(counts)
        return Steps(counts[kept].cumsum(), self.entry[steps], self.geometry[steps])


@dataclass(frozen=True)
class Ledger:
    materials: list[Material]  # as the building has them
    frequency: float  # Hz
    links: int
    link: Int[np.ndarray, " path"]
    spreading: Float[np.ndarray, " path"]  # its power gain, apart from the slabs
    steps: Steps

    @classmethod
    def of(
        cls,
        paths: Paths,
        hits: Hits,
        traced: Sequence[Material],
        materials: list[Material],
        frequency: float,
        links: int,
    ) -> "Ledger":
        """`traced` are the `materials` as they were when the paths were found."""
        steps, plain = _steps(paths, hits)
        spreading = (SPEED_OF_LIGHT / frequency / (4 * np.pi * paths.length)) ** 2
        if not plain.all():
            through_slabs = _through(*steps, coefficients(traced, frequency))
            spreading = np.where(plain, spreading, paths.power / np.maximum(through_slabs, 1e-12))
        return cls(materials, frequency, links, paths.link, spreading, steps)

    @classmethod
    def joined(cls, parts: Sequence["Ledger"], links: int) -> "Ledger":
        before = np.cumsum([0, *(len(part.steps.entry) for part in parts[:-1])])
        steps = Steps(
            np.concatenate(
                [part.steps.end + first for part, first in zip(parts, before, strict=True)]
            ),
            np.concatenate([part.steps.entry for part in parts]),
            np.concatenate([part.steps.geometry for part in parts]),
        )
        link, spreading = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("link", "spreading")
        )
        return cls(parts[0].materials, parts[0].frequency, links, link, spreading, steps)

    def only(self, kept: np.ndarray) -> "Ledger":
        steps = self.steps.only(kept)
        return Ledger(
            self.materials, self.frequency, self.links, self.link[kept], self.spreading[kept], steps
        )

    def powers(self, table: Complex[np.ndarray, "entry angle 2"]) -> Float[np.ndarray, " path"]:
        """Under the `coefficients` of some materials."""
        return self.spreading * _through(*self.steps, table)

    def gains(self, table: Complex[np.ndarray, "entry angle 2"]) -> Float[np.ndarray, " link"]:
        return np.bincount(self.link, self.powers(table), self.links).astype(float)


def coefficients(
    materials: Sequence[Material], frequency: float
) -> Complex[np.ndarray, "entry angle 2"]:
    """For each material its reflection, then its transmission: TE and TM, by the cosine."""
    rough = [np.array([(1 - each.scattering**2) ** 0.5, 1])[:, None, None] for each in materials]
    tables = [
        factor * each.coefficients(frequency, _COSINES)
        for each, factor in zip(materials, rough, strict=True)
    ]
    return np.ascontiguousarray(np.concatenate(tables).mT, complex)


def _steps(paths: Paths, hits: Hits) -> tuple[Steps, np.ndarray]:
    """Also says which paths meet slabs alone."""
    count, levels = hits.material.shape
    ways = np.concatenate([np.diff(hits.vertices, axis=1), -paths.user_direction[:, None]], axis=1)
    ways = np.concatenate([paths.direction[:, None], ways], axis=1)
    ways[np.arange(levels + 1) >= hits.depth[:, None]] = -paths.user_direction.repeat(
        levels + 1 - hits.depth, axis=0
    )
    ways /= np.linalg.norm(ways, axis=-1, keepdims=True)
    entry, geometry = (
        np.full((count, levels + 1), _OTHER),
        np.zeros((count, levels + 1, 3), np.float32),
    )
    side = _upright(way := ways[:, 0])
    for level in range(levels + 1):
        at, ended = min(level, levels - 1), hits.depth <= level
        slab = ~ended & (hits.material[:, at] >= 0)
        onward = np.where((slab & hits.passed[:, at])[:, None], way, ways[:, at + 1])
        new = np.cross(way, np.where(slab[:, None], hits.normal[:, at], onward))
        size = np.linalg.norm(new, axis=1, keepdims=True)
        new = np.where(size > 1e-6, new / np.maximum(size, 1e-6), side)  # head-on, any side serves
        new = np.where(ended[:, None], _upright(way), new)
        entry[slab, level] = 2 * hits.material[slab, at] + hits.passed[slab, at]
        pairs = (way, hits.normal[:, at]), (new, side), (new, np.cross(side, way))
        geometry[:, level] = np.transpose([np.sum(a * b, axis=1) for a, b in pairs])
        side, way = new, onward
    used = np.arange(levels + 1) <= hits.depth[:, None]
    plain = ((entry == _OTHER) & used).sum(axis=1) == 1
    return Steps((hits.depth + 1).cumsum(), entry[used], geometry[used]), plain


def _upright(way: Float[np.ndarray, "path 3"]) -> Float[np.ndarray, "path 3"]:
    """The vertical polarisation of a wave that travels this way."""
    vector = way[:, 2:] * way - [0, 0, 1] + [1e-12, 0, 0]
    return vector / np.linalg.norm(vector, axis=1, keepdims=True)


@njit(cache=True, nogil=True, fastmath=True)
def _through(
    end: np.ndarray, entry: np.ndarray, geometry: np.ndarray, table: np.ndarray
) -> np.ndarray:
    """The share of each path's power that its slabs leave for a vertically polarised receiver."""
    out, first, top = np.empty(len(end)), 0, table.shape[1] - 1.001
    for path in range(len(end)):
        te, tm = 1.0 + 0j, 0j
        for step in range(first, end[path]):
            cos, sin = geometry[step, 1], geometry[step, 2]
            te, tm = cos * te + sin * tm, cos * tm - sin * te
            if entry[step] >= 0:
                place = min(abs(geometry[step, 0]), 1.0) * top
                e, at, part = entry[step], int(place), place - int(place)
                te = te * (table[e, at, 0] + part * (table[e, at + 1, 0] - table[e, at, 0]))
                tm = tm * (table[e, at, 1] + part * (table[e, at + 1, 1] - table[e, at, 1]))
        out[path], first = te.real**2 + te.imag**2, end[path]
    return out

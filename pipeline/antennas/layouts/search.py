"""Choose coupler layouts for the sum rate over an ensemble of halls.

With the other antennas held still, an antenna with power pattern G adds about
log(1 + Σ demand · G) to the rate, summed over directions. `demand` is each path's SNR, weighted
by how little the other antennas already hear of its user. Every antenna takes the best pattern
on offer, so choosing the offer is a facility-location problem: add greedily, then exchange.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from pipeline.antennas.couplers import far_field
from pipeline.antennas.layouts.ensemble import Ensemble, draw_ensemble
from pipeline.antennas.layouts.pool import Layouts, neighbours, random_layouts, turned

# Directions are binned. The patterns mirror about the horizon, so the upper half is enough.
_AZIMUTH_STEP, _AZIMUTH_BINS = np.radians(7.5), 48
_ZENITH_STEP, _ZENITH_BINS = np.radians(10), 10
_ZENITH, _AZIMUTH = np.indices((_ZENITH_BINS, _AZIMUTH_BINS)).reshape(2, -1) * [
    [_ZENITH_STEP],
    [_AZIMUTH_STEP],
]

# The sum rate alone favours single beams. Larger sets keep three places for shapes that hold
# a whole sector without a retune: the half circle on each side of the rail, and both ways along it.
WIDE_FROM = 10
_WIDE_SECTORS = [
    np.sin(_AZIMUTH) > 0.1,
    np.sin(_AZIMUTH) < -0.1,
    np.abs(np.sin(_AZIMUTH)) < 0.45,
] & (np.degrees(_ZENITH) > 55)

Demand = Float[np.ndarray, "case direction"]
"""One case for each antenna of each hall."""


def search(largest: int, halls: int = 480, tries: int = 60_000, seed: int = 0) -> Iterator[Layouts]:
    """The best sets found of 1, 2, ... `largest` layouts: beams by azimuth, then wide shapes."""
    rng = np.random.default_rng(seed)
    ensemble = draw_ensemble(rng, halls)
    pool = random_layouts(rng, tries)
    wide = _cover_sectors(rng, pool)
    demand = find_demand(ensemble, pool[:64])
    pool = _shortlist(demand, pool)
    free = pool[:1]
    for count in range(1, largest + 1):
        fixed = wide if count >= WIDE_FROM else wide[:0]
        candidates = np.concatenate([pool, turned(rng, free, tries=400)])
        free = exchange(demand, fixed, free, candidates, count - len(fixed))
        for _ in range(2):
            free = polish(rng, demand, fixed, free)
            demand = find_demand(ensemble, np.concatenate([free, fixed]))
        order = np.argsort(_AZIMUTH[_gains(free).argmax(axis=0)], kind="stable")
        yield np.concatenate([free[order], fixed])


def find_demand(ensemble: Ensemble, layouts: Layouts) -> Demand:
    """The demand once each antenna has settled on one of `layouts`."""
    halls, antennas, users, _ = ensemble.snr.shape
    zenith = np.rint(np.minimum(ensemble.zenith, np.pi - ensemble.zenith) / _ZENITH_STEP)
    azimuth = np.rint(ensemble.azimuth / _AZIMUTH_STEP) % _AZIMUTH_BINS
    direction = (zenith * _AZIMUTH_BINS + azimuth).astype(int)
    offers = np.stack([(ensemble.snr * g[direction]).sum(axis=-1) for g in _gains(layouts).T])

    # The fixed point of the large-system rate formula, with the patterns chosen on the way.
    need = np.ones((halls, antennas, users))
    error = np.ones((halls, 1, users))
    for step in range(40):
        if step % 8 == 0:
            choice = np.einsum("phau,hau->pha", offers, need).argmax(axis=0)
            snr = np.take_along_axis(offers, choice[None, ..., None], axis=0)[0]
        heard = snr / (1 + (snr * error).sum(axis=2, keepdims=True))
        total = 1 + heard.sum(axis=1, keepdims=True)
        error, need = 1 / total, 1 / (total - heard)

    demand = np.zeros((halls * antennas, _AZIMUTH.size))
    case = np.arange(len(demand)).reshape(halls, antennas, 1, 1)
    np.add.at(demand, (case, direction), ensemble.snr * need[..., None])
    return demand.astype(np.float32)


def worth(demand: Demand, layouts: Layouts) -> Float[np.ndarray, "case layout"]:
    """The rate that each layout adds in each case, in nats."""
    return np.log1p(demand @ _gains(layouts))


def exchange(demand: Demand, fixed: Layouts, free: Layouts, pool: Layouts, count: int) -> Layouts:
    """`count` layouts to offer beside `fixed`: `free`, filled up greedily, each then swapped."""
    candidates = np.concatenate([free, pool])
    floor = worth(demand, fixed).max(axis=1, initial=0)
    value = np.ascontiguousarray(np.maximum(worth(demand, candidates).T, floor))

    def best_beside(others: list[int]) -> int:
        return int(np.maximum(value, value[others].max(axis=0, initial=0)).sum(axis=1).argmax())

    members = list(range(min(len(free), count)))
    while len(members) < count:
        members.append(best_beside(members))
    for _ in range(count):
        members = [*members[1:], best_beside(members[1:])]
    return candidates[members]


def polish(rng: np.random.Generator, demand: Demand, fixed: Layouts, free: Layouts) -> Layouts:
    """Move each free layout's couplers to suit the cases that pick it, as in k-means."""
    free = free.copy()
    for _ in range(4):
        pick = worth(demand, np.concatenate([free, fixed])).argmax(axis=1)
        for index, layout in enumerate(free):
            near = neighbours(rng, layout, tries=40)
            free[index] = near[worth(demand[pick == index], near).sum(axis=0).argmax()]
    return free


def _cover_sectors(rng: np.random.Generator, pool: Layouts) -> Layouts:
    """For each wide sector, the layout with the highest mean gain in dB over it."""

    def best(layouts: Layouts, gains: np.ndarray, sector: np.ndarray) -> np.ndarray:
        return layouts[np.log(gains[sector]).mean(axis=0).argmax()]

    pool_gains, chosen = _gains(pool), []
    for sector in _WIDE_SECTORS:
        layout = best(pool, pool_gains, sector)
        for _ in range(30):
            near = neighbours(rng, layout, tries=60)
            layout = best(near, _gains(near), sector)
        chosen.append(layout)
    return np.stack(chosen)


def _shortlist(demand: Demand, pool: Layouts) -> Layouts:
    """Those that are best for some case, or for a blend of cases, which favours broad shapes."""
    cases = demand[:1024] / demand[:1024].sum(axis=1, keepdims=True)
    blends = cases.reshape(-1, 4, _AZIMUTH.size).mean(axis=1)
    return pool[np.unique(worth(np.concatenate([cases, blends]), pool).argmax(axis=1))]


def _gains(layouts: Layouts) -> Float[np.ndarray, "direction layout"]:
    field = far_field(layouts, _AZIMUTH[:, None], _ZENITH[:, None])
    return (np.abs(field) ** 2).astype(np.float32)

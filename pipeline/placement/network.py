"""Where antennas may stand on several rails, whose spacing is a distance in space."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float
from numba import njit
from numpy.typing import ArrayLike

from pipeline.io import InputError
from pipeline.maps import Placement, Placements
from pipeline.placement.constraints import SLACK, Limits
from pipeline.settings import Settings
from scenes import Rail, Railway

_MOST_SLOTS = 20_000


def limits_on(rail: Railway, settings: Settings, *, restricted: bool = True) -> Limits:
    """Unless `restricted`, the ends and the spacing alone: all that labels may depend on."""
    array, place = settings.array, settings.place
    more = (place.keep_out, place.current, place.max_travel) if restricted else ()
    basis = rail.length, array.antennas, array.min_spacing
    return (
        Limits(*basis, *more) if isinstance(rail, Rail) else NetworkLimits(*basis, *more, rail=rail)
    )


@dataclass(frozen=True)
class NetworkLimits(Limits):
    """Antennas change rails freely, unless their travel is limited."""

    rail: Railway = field(kw_only=True)

    def _check_room(self) -> None:
        if self.current is not None and not (on := self.rail.holds(self.current)).all():
            raise InputError(
                f"place.current has {self.current[on.argmin()]:g}, which is on no rail. Give the "
                "metres along a rail, plus 1000 times its number."
            )
        if (room := len(self._packing)) < self.antennas:
            raise InputError(
                f"{self.antennas} antennas {self.spacing:g} m apart do not fit on {self.rail}"
                f"{' outside place.keep_out' * bool(self.keep_out)}. Lower array.antennas to "
                f"{room}, add rails, or lower array.min_spacing."
            )
        if not self.feasible(self.earliest):
            raise InputError(self._NO_ROOM)

    @cached_property
    def reach(self) -> Float[np.ndarray, "2 antenna"]:
        if self.current is None or self.max_travel is None:
            return np.repeat([[0.0], [self.rail.spans[-1, 1]]], self.antennas, axis=1)
        now = np.sort(self.current)
        low, high = self.rail.spans[self.rail.number(now)].T
        return np.clip([now - self.max_travel, now + self.max_travel], low, high)

    @cached_property
    def earliest(self) -> Placement:
        """A placement that always fits: where the antennas are, or else packed from the start."""
        if self.max_travel is None:
            return self._packing
        return self._settled(np.sort(self.current or ())[None])[0]

    def feasible(self, placement: Placement) -> bool:
        xyz = self.rail.xyz(placement)
        apart = np.linalg.norm(xyz[:, None] - xyz, axis=-1)[np.triu_indices(len(xyz), 1)]
        within = (self.reach[0] - SLACK <= placement) & (placement <= self.reach[1] + SLACK)
        allowed = within & self.rail.holds(placement) & self.open_at(placement)
        return bool(allowed.all() and (apart >= self.spacing - 10 * SLACK).all())

    def project(self, placements: Placements | Sequence[ArrayLike]) -> Placements:
        """Each antenna in turn takes the nearest free place, on its own rail if there is one."""
        settled = self._settled(np.sort(np.asarray(placements, float), axis=1))
        return np.where(np.isnan(settled).any(axis=1, keepdims=True), self.earliest, settled)

    def random(self, count: int, rng: np.random.Generator) -> Placements:
        shares = rng.random((count, self.antennas))
        if self.max_travel is None:
            return self.project(self.rail.at_share(shares, self._mount))
        return self.project(self.reach[0] + shares * np.diff(self.reach, axis=0))

    def even(self) -> Placement:
        """Each antenna in the middle of an equal share of the rails."""
        shares = (np.arange(self.antennas) + 0.5) / self.antennas
        return self.project(self.rail.at_share(shares, self._mount)[None])[0]

    def steepest_vertex(self, placement: Placement, gradient: Placement) -> Placement:
        return self.rail.spans[self.rail.number(placement), (gradient > 0).astype(int)]

    @property
    def _mount(self) -> float:
        """The metres of rail that a mount stands for: one antenna's share."""
        mounts = int((np.diff(self.rail.spans) == 0).sum())
        return self.length / max(self.antennas - mounts, 1) or 1.0

    @cached_property
    def _slots(self) -> Float[np.ndarray, " slot"]:
        step = self.spacing * np.ceil((self.length + 1e-3) / self.spacing / _MOST_SLOTS)
        ends = np.ravel([self.reach if self.max_travel is not None else []])
        slots = np.unique(np.r_[self.rail.sampled(step), np.ravel(self.keep_out), ends])
        return slots[self.rail.holds(slots) & self.open_at(slots)]

    @cached_property
    def _packing(self) -> Float[np.ndarray, " antenna"]:
        """As many antennas as fit, up to all, each in the first free slot."""
        xyz, free = self.rail.xyz(self._slots), np.ones(len(self._slots), bool)
        taken: list[np.intp] = []
        while free.any() and len(taken) < self.antennas:
            taken.append(free.argmax())
            free &= np.linalg.norm(xyz - xyz[taken[-1]], axis=1) >= self.spacing - SLACK
        return self._slots[taken]

    def _settled(self, placements: Placements) -> Placements:
        """NaN for an antenna that finds no place."""
        wanted, slots = self.rail.clip(placements.clip(*self.reach)), self._slots
        xyz, allowed = self.rail.xyz(wanted), self.open_at(wanted)
        _settle(wanted, xyz, allowed, self.reach, slots, self.rail.xyz(slots), self.spacing - SLACK)
        return np.sort(wanted, axis=1)


@njit(cache=True, nogil=True)
def _settle(
    placements: np.ndarray,
    xyz: np.ndarray,
    allowed: np.ndarray,
    reach: np.ndarray,
    slots: np.ndarray,
    slot_xyz: np.ndarray,
    spacing: float,
) -> None:
    """In place. Those who may stay where they are come first, so that no move pushes them off."""
    for p in range(len(placements)):
        placed = np.zeros(placements.shape[1], np.bool_)
        for n in range(len(placed)):
            placed[n] = allowed[p, n] and _is_clear(xyz[p, n], xyz[p], placed, spacing)
        for n in range(len(placed)):
            if placed[n]:
                continue
            best, least = -1, np.inf
            for s in range(len(slots)):
                cost = abs(slots[s] - placements[p, n])
                if cost > 100:  # on another rail, or as good as
                    cost = 100 + _squared(slot_xyz[s], xyz[p, n])
                near = cost < least and reach[0, n] <= slots[s] <= reach[1, n]
                if near and _is_clear(slot_xyz[s], xyz[p], placed, spacing):
                    best, least = s, cost
            placements[p, n], placed[n] = slots[best] if best >= 0 else np.nan, True
            for axis in range(3):
                xyz[p, n, axis] = slot_xyz[best, axis]


@njit(forceinline=True)
def _is_clear(point: np.ndarray, others: np.ndarray, placed: np.ndarray, spacing: float) -> bool:
    for m in range(len(others)):
        if placed[m] and _squared(point, others[m]) < spacing * spacing:
            return False
    return True


@njit(forceinline=True)
def _squared(a: np.ndarray, b: np.ndarray) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2

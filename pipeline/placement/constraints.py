"""Where antennas may stand, and the projection onto those placements."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from pipeline.io import InputError
from pipeline.maps import Placement, Placements
from pipeline.settings import Settings

SLACK = 1e-9  # m of rounding


def half_wave_offsets(antennas: int, wavelength: float) -> Placement:
    """From the middle of a conventional array, in metres."""
    return (np.arange(antennas) - (antennas - 1) / 2) * wavelength / 2


@dataclass(frozen=True)
class Limits:
    """The paper's set T, less stretches that are out of bounds or out of reach. In metres."""

    length: float
    antennas: int
    spacing: float
    keep_out: tuple[tuple[float, float], ...] = ()
    current: tuple[float, ...] | None = None  # antennas cannot pass each other
    max_travel: float | None = None

    _NO_ROOM = (
        "No placement keeps the spacing within place.keep_out and place.max_travel. Free more of "
        "the rail, allow more travel, or use fewer antennas."
    )

    @classmethod
    def configured(cls, length: float, settings: Settings) -> "Limits":
        """For one straight rail; `limits_on` takes any."""
        array, place = settings.array, settings.place
        basis = length, array.antennas, array.min_spacing
        return cls(*basis, place.keep_out, place.current, place.max_travel)

    @classmethod
    def unrestricted(cls, length: float, settings: Settings) -> "Limits":
        return cls(length, settings.array.antennas, settings.array.min_spacing)

    def __post_init__(self) -> None:
        if self.max_travel is not None and self.current is None:
            raise InputError("place.max_travel needs place.current=[...], where the antennas are.")
        if self.current is not None and len(self.current) != self.antennas:
            raise InputError(
                f"place.current lists {len(self.current)} positions, but array.antennas is "
                f"{self.antennas}. Give one for each antenna."
            )
        self._check_room()

    def _check_room(self) -> None:
        if (self.antennas - 1) * self.spacing > self.length + SLACK:
            raise InputError(
                f"{self.antennas} antennas {self.spacing:g} m apart do not fit on the "
                f"{self.length:g} m rail. Lower array.antennas to "
                f"{int(self.length / self.spacing + SLACK) + 1}, or lower array.min_spacing."
            )
        if (self.earliest > self.latest + SLACK).any():
            raise InputError(self._NO_ROOM)

    @cached_property
    def reach(self) -> Float[np.ndarray, "2 antenna"]:
        """The lowest and highest position of each antenna on its own."""
        ends = np.repeat([[0.0], [self.length]], self.antennas, axis=1)
        if self.current is None or self.max_travel is None:
            return ends
        now = np.sort(self.current)
        return np.stack(
            [np.maximum(now - self.max_travel, 0), np.minimum(now + self.max_travel, self.length)]
        )

    @cached_property
    def earliest(self) -> Placement:
        """All antennas pushed towards the start; `latest` is the opposite."""
        return self._packed(self.reach[0], +1)

    @cached_property
    def latest(self) -> Placement:
        return self._packed(self.reach[1, ::-1], -1)[::-1]

    def open_at(self, rail_m: Float[np.ndarray, "*batch"]) -> Bool[np.ndarray, "*batch"]:
        allowed = np.ones(np.shape(rail_m), bool)
        for low, high in self.keep_out:
            allowed &= (rail_m <= low + SLACK) | (rail_m >= high - SLACK)
        return allowed

    def feasible(self, placement: Placement) -> bool:
        within = (self.reach[0] - SLACK <= placement) & (placement <= self.reach[1] + SLACK)
        spaced = np.diff(placement) >= self.spacing - SLACK
        return bool(within.all() and spaced.all() and self.open_at(placement).all())

    def project(self, placements: Placements | Sequence[ArrayLike]) -> Placements:
        """The nearest feasible placements: exactly so for the rail's ends and the spacing alone."""
        offsets = self.spacing * np.arange(self.antennas)
        packed = np.sort(np.asarray(placements), axis=1) - offsets
        # Rows are lifted clear of each other, so that one isotonic regression serves them all.
        lift = (np.ptp(packed) + 1) * np.arange(len(packed))[:, None]
        packed = isotonic_regression((packed + lift).ravel()).x.reshape(packed.shape) - lift
        result = np.clip(packed + offsets, self.earliest, self.latest)
        if self.keep_out or self.max_travel is not None:
            floor = np.full(len(result), -np.inf)
            for n in range(self.antennas):  # `latest` is open and leaves room, so this cannot fail
                wanted = np.maximum(result[:, n], floor)
                below, above = self._leave(wanted, -1), self._leave(wanted, +1)
                back = (below >= np.maximum(floor, self.earliest[n])) & (
                    wanted - below < above - wanted
                )
                result[:, n] = np.where(back, below, above)
                floor = result[:, n] + self.spacing
        return result

    def random(self, count: int, rng: np.random.Generator) -> Placements:
        """Uniform over the placements that keep the spacing, then made feasible."""
        offsets = self.spacing * np.arange(self.antennas)
        slack = max(self.length - offsets[-1], 0)
        placements = np.sort(rng.uniform(0, slack, (count, self.antennas)), axis=1) + offsets
        if self.max_travel is not None:
            placements = rng.uniform(self.reach[0], self.reach[1], placements.shape)
        return self.project(placements)

    def even(self) -> Placement:
        """Equal gaps from one end of the rail to the other; a lone antenna stands mid-rail."""
        first = 0 if self.antennas > 1 else self.length / 2
        return self.project(np.linspace(first, self.length, self.antennas)[None])[0]

    def steepest_vertex(self, placement: Placement, gradient: Placement) -> Placement:
        """A vertex of the set packs its first antennas at one end, the rest at the other."""
        at_start = np.tri(self.antennas + 1, self.antennas, -1, bool)
        vertices = np.where(at_start, self.earliest, self.latest)
        return vertices[np.argmax(vertices @ gradient)]

    def _leave(self, rail_m: np.ndarray, direction: int) -> np.ndarray:
        """The nearest open positions in one direction."""
        for low, high in sorted(self.keep_out, key=lambda s: s[0] if direction > 0 else -s[1]):
            inside = (low + SLACK < rail_m) & (rail_m < high - SLACK)
            rail_m = np.where(inside, high if direction > 0 else low, rail_m)
        return rail_m

    def _packed(self, bounds: np.ndarray, direction: int) -> np.ndarray:
        packed, previous = np.empty(self.antennas), -direction * np.inf
        for n, bound in enumerate(bounds):
            nearest = direction * max(direction * bound, direction * previous + self.spacing)
            previous = packed[n] = float(self._leave(np.array(nearest), direction))
        return packed

"""Paths traced elsewhere as a world: a DeepMIMO scenario, known at its grid points alone."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.spatial import KDTree

from pipeline.antennas import Dictionary
from pipeline.channel import (
    Facing,
    Paths,
    Points,
    Statistics,
    blocked_paths,
    cluster_paths,
    coherent_channels,
)
from pipeline.io import InputError, key_of
from pipeline.settings.stages import ClusterSettings
from pipeline.worlds.deepmimo_files import Transmitter, read_scenario
from pipeline.worlds.imported_grid import TOLERANCE, fit_area, fit_rail, outline
from scenes import Area, Rail

_MOST_GRID_POINTS = 4_000_000  # with the holes between the receivers


@dataclass(frozen=True, eq=False)
class ImportedWorld:
    name: str
    key: str
    frequency: float  # Hz
    rail: Rail
    area: Area
    transmitters: tuple[Transmitter, ...]  # one for each rail point
    receivers: Int[np.ndarray, "x y"]  # the scenario's receiver at each grid point; -1 for none
    misread_key: str = ""  # of release 0.1, which took all angles for DeepMIMO's own

    settings = "DeepMIMO"  # what a map records as its model
    TRUTH = "the scenario's own paths"

    @classmethod
    def load(
        cls, folder: str | Path, frequency: float, tx_set: int | None, rx_set: int | None
    ) -> "ImportedWorld":
        """The transmitters become the rail and the receivers the user area."""
        folder = Path(folder).expanduser().resolve()
        scenario = read_scenario(folder, tx_set, rx_set)
        if not math.isclose(scenario.frequency, frequency, rel_tol=1e-4):
            raise InputError(
                f"{folder} was traced at {scenario.frequency / 1e9:g} GHz. "
                f"Set radio.frequency={scenario.frequency:g}."
            )
        rail, order = fit_rail(np.reshape([tx.position() for tx in scenario.transmitters], (-1, 3)))
        transmitters = tuple(scenario.transmitters[n] for n in order)
        area, receivers = _receiver_grid(folder, transmitters)
        content = [tx.digest() for tx in transmitters], frequency
        # Reading the middle one's paths also refuses a wrong scenario before any work.
        converted = transmitters[len(transmitters) // 2].is_converted()
        key, misread = key_of(*content, *["converted"] * converted), key_of(*content) * converted
        return cls(folder.name, key, frequency, rail, area, transmitters, receivers, misread)

    @property
    def obstacles(self) -> Float[np.ndarray, "segment 2 2"]:
        """Around the grid points that have no receiver, or that no path reaches."""
        return outline(self.area, self.receivers < 0)

    def paths(self, antennas: Points, users: Points, rng: object = None) -> Paths:
        """Those of the nearest transmitter and receiver, carried to the exact positions."""
        free = self.receivers >= 0
        nearest = self._free_points.query(users[:, :2])[1]
        receivers = self.receivers[free][nearest]
        steps = users - self.area.xyz(self._free_points.data[nearest])
        parts = []
        for n, antenna in enumerate(antennas):
            row = round((antenna - self.rail.start) @ self.rail.direction / self.rail.step)
            row = min(max(row, 0), self.rail.points - 1)  # the fixed array may overhang the rail
            paths = _of_receivers(_read(self.transmitters[row], self.key), receivers)
            paths = _carried(paths, antenna - self.rail.xyz(self.rail.grid[row]), steps[paths.link])
            parts.append(replace(paths, link=n * len(users) + paths.link))
        return Paths.join(parts)

    def clusters(self, antenna: np.ndarray, users: Points, settings: ClusterSettings) -> Statistics:
        return cluster_paths(self.paths(antenna[None], users), len(users), settings)

    def channels(
        self,
        antennas: Points,
        users: Points,
        dictionary: Dictionary,
        draws: int,
        seed: int,
        facing: Facing | None = None,
        turn: Float[np.ndarray, " antenna"] | None = None,
    ) -> Complex[np.ndarray, "draw antenna pattern user"]:
        """Coherent by the paths' lengths. The phases of the reflections are left out."""
        paths, shape = self.paths(antennas, users), (draws, len(antennas), len(users))
        return coherent_channels(
            blocked_paths(paths, facing).turned(turn, len(users)),
            shape,
            dictionary,
            self.frequency,
            seed,
        )

    @cached_property
    def _free_points(self) -> KDTree:
        return KDTree(self.area.grid[self.receivers >= 0])


def _receiver_grid(
    folder: Path, transmitters: tuple[Transmitter, ...]
) -> tuple[Area, Int[np.ndarray, "x y"]]:
    points = transmitters[0].receiver_positions()
    area, index = fit_area(points)
    if math.prod(area.shape) > _MOST_GRID_POINTS:
        raise InputError(
            f"The receivers of {folder} span {math.prod(area.shape):,} grid points, and the limit "
            f"is {_MOST_GRID_POINTS:,}. Trace a smaller area."
        )
    reached = np.zeros(len(points), bool)
    for tx in transmitters:
        if np.abs(tx.receiver_positions() - points).max() > TOLERANCE:
            raise InputError(
                f"The transmitters of {folder} have different receivers. Use one grid."
            )
        reached |= tx.reaches()
    if not reached.any():
        raise InputError(f"No path reaches any receiver of {folder}. Check the trace.")
    receivers = np.full(area.shape, -1)
    receivers[*index[reached].T] = np.flatnonzero(reached)
    return area, receivers


@lru_cache(maxsize=2)  # tiles in a row share their transmitters; the key tells changed files apart
def _read(transmitter: Transmitter, key: str) -> Paths:
    return transmitter.paths()


def _of_receivers(paths: Paths, receivers: Int[np.ndarray, " user"]) -> Paths:
    """`link` becomes the user's index. Users may share a receiver."""
    first = np.searchsorted(paths.link, receivers)
    count = np.searchsorted(paths.link, receivers, "right") - first
    user = np.repeat(np.arange(len(receivers)), count)
    rows = np.arange(len(user)) + (first + count - count.cumsum())[user]
    return replace(paths[rows], link=user)


def _carried(
    paths: Paths, antenna_step: Float[np.ndarray, "3"], user_step: Float[np.ndarray, "path 3"]
) -> Paths:
    """After small steps of both ends. Each end sees the other's image, which stays put."""
    direct = (paths.length == paths.rail_distance)[:, None]
    out = paths.length[:, None] * paths.direction - antenna_step + direct * user_step
    far = np.linalg.norm(out, axis=1, keepdims=True)
    back = np.where(direct, -out, far * paths.user_direction - user_step)
    length = np.linalg.norm(back, axis=1)
    stretch = length / paths.length
    return replace(
        paths,
        amplitude=paths.amplitude / stretch,
        length=stretch * paths.length,
        rail_distance=stretch * paths.rail_distance,
        direction=out / far,
        user_direction=back / length[:, None],
    )

"""Read the files of a DeepMIMO v4 scenario: `params.json`, and arrays for each transmitter.

The `deepmimo` package's own loader would unpickle these files, so NumPy and SciPy read them.
"""

import hashlib
import json
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
from jaxtyping import Bool

from pipeline.channel import Paths, Points, unit_vectors
from pipeline.io import InputError
from pipeline.settings.kinds import SPEED_OF_LIGHT
from pipeline.worlds.deepmimo_checks import check_direct_power, directions

MOST_TRANSMITTERS, MOST_RECEIVERS = 4096, 250_000
_MOST_PARAMS_BYTES, _MOST_ARRAY_BYTES = 10_000_000, 1_000_000_000
_PER_PATH = ("power", "delay", "aod_az", "aod_el", "aoa_az", "aoa_el", "inter")
_DAMAGE = (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile, zlib.error)
_AGAIN = "Copy or convert the scenario again."


class Transmitter(NamedTuple):
    """One transmitter's arrays, towards one set of receivers."""

    folder: Path
    tag: str  # the part of its files' names that follows the array's name
    receivers: int
    frequency: float  # Hz

    def position(self) -> Points:
        return self._points("tx_pos", 1)

    def receiver_positions(self) -> Points:
        return self._points("rx_pos", self.receivers)

    def reaches(self) -> Bool[np.ndarray, " receiver"]:
        return np.isfinite(self._power()).any(axis=1)

    def paths(self) -> Paths:
        """`link` is the receiver's number. Phases are left out: a map keeps none."""
        found = np.isfinite(self._power())
        receiver, at = np.nonzero(found)[0], {}
        for name in _PER_PATH:
            at[name] = self._read(name, found.shape)[found].astype(float)
        direct, origin = at["inter"] == 0, self.position()
        ends = self.receiver_positions()[receiver]
        first = ends.copy()
        if not direct.all():
            points = self._read("inter_pos", (*found.shape, None, 3))[:, :, 0][found]
            first[~direct] = points[~direct]
        first_leg = np.linalg.norm(first - origin, axis=1)
        for name, values in (at | {"inter_pos": first_leg}).items():
            if not np.isfinite(values).all():
                raise InputError(f"{self._file(name)} lacks values for some paths. {_AGAIN}")

        length = SPEED_OF_LIGHT * at["delay"]
        distance = np.linalg.norm(ends - origin, axis=1)
        if (length <= 0.9 * distance).any():
            raise InputError(
                f"{self._file('delay')} has paths that are faster than light. Export absolute "
                "delays in seconds, and positions in metres."
            )
        wavelength = SPEED_OF_LIGHT / self.frequency
        check_direct_power(at["power"][direct], distance[direct], wavelength, self._file("power"))
        # Each interaction is one digit, so a path with one ends where it begins.
        last = np.where(direct[:, None], origin, np.where(at["inter"][:, None] < 10, first, np.nan))
        return Paths(
            link=receiver,
            amplitude=10 ** (at["power"] / 20) + 0j,
            length=length,
            # Only a direct path may have its whole length in the first leg.
            rail_distance=np.where(direct, length, np.minimum(first_leg, (1 - 1e-6) * length)),
            direction=directions(at["aod_az"], at["aod_el"], first - origin, self._file("aod_el")),
            user_direction=directions(
                at["aoa_az"], at["aoa_el"], last - ends, self._file("aoa_el")
            ),
        )

    def is_converted(self) -> bool:
        """Whether its angles are in another convention than DeepMIMO's own."""
        paths, found = self.paths(), np.isfinite(self._power())
        own = (
            unit_vectors(
                *(
                    np.radians(self._read(f"{end}_{angle}")[found].astype(float))
                    for angle in ("az", "el")
                )
            )
            for end in ("aod", "aoa")
        )
        return not all(map(np.allclose, own, (paths.direction, paths.user_direction)))

    def digest(self) -> str:
        content = hashlib.sha256()
        for name in (*_PER_PATH, "inter_pos", "tx_pos", "rx_pos"):
            with self._file(name).open("rb") as file:
                content.update(hashlib.file_digest(file, "sha256").digest())
        return content.hexdigest()

    def _power(self) -> np.ndarray:
        return self._read("power", (self.receivers, None))

    def _points(self, name: str, count: int) -> Points:
        points = self._read(name).astype(float)
        if points.size != 3 * count or points.shape[-1] != 3 or not np.isfinite(points).all():
            raise InputError(f"{self._file(name)} does not hold {count} positions. {_AGAIN}")
        return points.reshape(count, 3)

    def _read(self, name: str, shape: tuple[int | None, ...] | None = None) -> np.ndarray:
        """In `shape`, None stands for any length."""
        array = _load(self._file(name), name)
        if shape is not None and (
            array.ndim != len(shape)
            or any(size not in (None, own) for size, own in zip(shape, array.shape, strict=True))
        ):
            raise InputError(
                f"{self._file(name)} has the shape {array.shape}, which does not fit the "
                f"scenario's receivers and paths. {_AGAIN}"
            )
        return array

    def _file(self, name: str) -> Path:
        for suffix in "npz", "mat", "npy":
            if (path := self.folder / f"{name}_{self.tag}.{suffix}").is_file():
                return path
        raise InputError(f"{self.folder} has no {name}_{self.tag}.npz. {_AGAIN}")


@dataclass(frozen=True)
class Scenario:
    frequency: float  # Hz
    transmitters: list[Transmitter]


def read_scenario(folder: Path, tx_set: int | None = None, rx_set: int | None = None) -> Scenario:
    """The transmitters of one set or of all, towards the given or the only set of receivers."""
    path = folder / "params.json"
    if not path.is_file():
        raise InputError(f"{path} is missing. Give the folder of an unpacked DeepMIMO v4 scenario.")
    if path.stat().st_size > _MOST_PARAMS_BYTES:
        raise InputError(f"{path} is larger than the limit of 10 MB. Is it DeepMIMO's?")
    try:
        params = json.loads(path.read_bytes())
        frequency, sets = float(params["rt_params"]["frequency"]), params["txrx_sets"].values()
        snapshots = int(params.get("scene", {}).get("num_scenes", 1))
        tx = {int(s["id"]): int(s["num_points"]) for s in sets if s["is_tx"]}
        rx = {int(s["id"]): int(s["num_points"]) for s in sets if s["is_rx"] and not s["is_tx"]}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise InputError(f"{path} is not DeepMIMO v4's, or is damaged. {_AGAIN}") from None
    if snapshots > 1:
        raise InputError(f"{folder} changes over time. Convert one snapshot as a scenario.")
    if tx_set is not None:
        tx = {tx_set: tx[tx_set]} if tx_set in tx else {}
    if rx_set is None and len(rx) == 1:
        (rx_set,) = rx
    if not tx or rx_set not in rx or rx[rx_set] < 1:
        listed = ", ".join(f"{'tx' if s['is_tx'] else 'rx'}_set={s['id']}" for s in sets)
        raise InputError(f"Choose scene.tx_set and one scene.rx_set. {folder} has: {listed}.")
    if sum(tx.values()) > MOST_TRANSMITTERS or rx[rx_set] > MOST_RECEIVERS:
        raise InputError(
            f"{folder} has {sum(tx.values()):,} transmitters and {rx[rx_set]:,} receivers; the "
            f"limits are {MOST_TRANSMITTERS:,} and {MOST_RECEIVERS:,}. Trace a coarser grid."
        )
    tags = [f"t{i:03}_tx{n:03}_r{rx_set:03}" for i in sorted(tx) for n in range(tx[i])]
    return Scenario(frequency, [Transmitter(folder, tag, rx[rx_set], frequency) for tag in tags])


def _load(path: Path, name: str) -> np.ndarray:
    try:
        if _unpacked_bytes(path) > _MOST_ARRAY_BYTES:
            array = None
        elif path.suffix == ".mat":
            array = scipy.io.loadmat(path, variable_names=[name])[name]
        else:
            with path.open("rb") as file:
                content = np.load(file, allow_pickle=False)
                array = content[name] if path.suffix == ".npz" else content
        if array is not None and array.dtype.kind not in "fiu":
            raise ValueError
    except (*_DAMAGE, scipy.io.matlab.MatReadError, NotImplementedError):
        raise InputError(f"{path} is damaged, or is no array of plain numbers. {_AGAIN}") from None
    if array is None:
        raise InputError(f"{path} unpacks to more than the limit of 1 GB. Trace a coarser grid.")
    return array


def _unpacked_bytes(path: Path) -> int:
    if path.suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    if path.suffix == ".mat":
        return sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path))
    return path.stat().st_size

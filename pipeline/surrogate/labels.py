"""Labels: the rate that pattern selection reaches, over varied users, powers and placements."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from pipeline.antennas import Dictionary
from pipeline.channel import core_channel, sum_rates
from pipeline.io import key_of, plain, progress, versions
from pipeline.io.workers import Workers
from pipeline.maps import EMMap, Placement, Placements, System, Users
from pipeline.placement import Limits, limits_on
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.siblings import store
from pipeline.surrogate.scope import aim_of
from pipeline.users import draw_varied_users

Labels = dict[str, np.ndarray]  # the variables of `labels.zarr`

PER_SET = 8  # placements that share their users and power
MOST_MAP_BYTES = 256_000_000  # that a worker receives

_SMALLEST_TASK = 256  # labels
_MOST_TASKS = 3000


class UserSet(NamedTuple):
    number: int
    users: Users
    tx_power_dbm: float


class Split(NamedTuple):
    """Rows of the labels. No user set is in two of the three."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray

    @classmethod
    def by_user_set(cls, user_set: np.ndarray) -> "Split":
        tenth = user_set % 10
        return cls(*map(np.flatnonzero, ((tenth != 1) & (tenth != 2), tenth == 1, tenth == 2)))


def target_of(settings: Settings) -> str:
    """The variable that the surrogate learns."""
    return "user_mbps" if settings.per_user else settings.train.target


def users_of(labels: Labels) -> list[Users]:
    users = labels["users_xy"]
    users = np.dstack([users, labels["facing"]]) if "facing" in labels else users
    return [each[~np.isnan(each[:, 0])] for each in users]


def label_basis(map_key: str, dictionary: Dictionary, settings: Settings) -> dict[str, Any]:
    """All that a label depends on, apart from its index."""
    labels = settings.labels
    return plain(
        {
            "map": map_key,
            "dictionary": dictionary.digest(),
            "array": settings.array,
            "noise_dbm": round(settings.radio.noise_dbm, 9),
            "users": settings.user_range,
            "tx_power_dbm": settings.power_range,
            "draws": [labels.draws, labels.judge_draws],
            "selector": settings.selector,
            "seed": settings.seed,
        }
        | aim_of(settings)
    )


def make_labels(system: System, path: str | Path, workers: Workers) -> store.LabelStore:
    """Solve pattern selection for `labels.count` random placements and user sets.

    Args:
        system: The map, the dictionary and the settings.
        path: Where to write `labels.zarr`. Labels that it has already are kept.
        workers: Who solves.
    """
    path, count = Path(path), system.settings.labels.count
    stored = store.LabelStore.resume(path, key_of(_basis(system))) or create_store(system, path)
    if stored.complete and stored.done == count:
        return stored
    stored.resize(count)
    packer = stored.packer()
    size = packer.chunk * math.ceil(task_size(count) / packer.chunk)
    edges = {stored.done, *range(stored.done // size * size + size, count, size), count}
    tasks = [range(*pair) for pair in pairwise(sorted(edges))]
    with progress("label", count, "labels", stored.done) as bar:
        results = workers.map(pack_range, (for_workers(system), packer), tasks) if tasks else ()
        for task, packed in zip(tasks, results, strict=True):
            stored.append_packed(packed)
            bar.update(len(task))
    stored.finish()
    return stored


def task_size(count: int) -> int:
    """Many labels make larger tasks, since the driver's cost is for each task."""
    return _SMALLEST_TASK * math.ceil(count / _SMALLEST_TASK / _MOST_TASKS)


def pack_range(job: tuple[System, store.Packer], indices: range) -> store.Packed:
    system, packer = job
    return packer.pack(indices.start, label_range(system, indices))


def create_store(system: System, path: Path) -> store.LabelStore:
    basis, settings = _basis(system), system.settings
    attrs = {"key": key_of(basis), "basis": basis, "versions": versions()}
    optional = ["user_mbps"] * settings.per_user + ["facing"] * settings.users.blockage
    path.parent.mkdir(parents=True, exist_ok=True)
    return store.LabelStore.create(
        path,
        attrs,
        antennas=settings.array.antennas,
        users=settings.user_range[1],
        optional=optional,
        chunk=task_size(settings.labels.count),
    )


def for_workers(system: System, most_bytes: int = MOST_MAP_BYTES) -> System:
    """Of a large map, labels use small patches spread at random, and workers get no more."""
    emmap = system.emmap
    if emmap.table.nbytes <= most_bytes:
        return system
    rng, patch = Stream.MAP_PART.rng(system.settings.seed), np.ones((3, 3), bool)
    patches = max(1, most_bytes // (patch.size * emmap.table[0].nbytes))
    centres = np.zeros_like(emmap.free)
    centres.flat[rng.permutation(np.flatnonzero(emmap.free))[:patches]] = True
    return replace(system, emmap=emmap.part(binary_dilation(centres, patch)))


def label_range(system: System, indices: range) -> Labels:
    """The labels with these indices. Each depends on the seed and its own index alone."""
    settings, parts = system.settings, []
    limits = limits_on(system.emmap.rail, settings, restricted=False)
    for number, some in groupby(indices, lambda index: index // PER_SET):
        user_set = draw_user_set(system, Stream.LABEL_USERS, number)
        rngs = [Stream.LABEL.rng(settings.seed, index) for index in some]
        placements = [draw_placement(system.emmap, limits, user_set.users, rng) for rng in rngs]
        parts.append(label_set(system, user_set, np.array(placements), rngs))
    return join(parts)


def draw_user_set(system: System, stream: Stream, number: int) -> UserSet:
    rng = stream.rng(system.settings.seed, number)
    count = int(rng.integers(*system.settings.user_range, endpoint=True))
    power = rng.uniform(*system.settings.power_range)
    return UserSet(number, system.faced(draw_varied_users(system.emmap, count, rng), rng), power)


def label_set(
    system: System, user_set: UserSet, placements: Placements, rngs: Sequence[np.random.Generator]
) -> Labels:
    """A sample of `labels.zarr` for each placement. They share one look-up of the map."""
    users, snr, count = user_set.users, system.snr(user_set.tx_power_dbm), len(placements)
    clusters = system.clusters(placements.ravel(), users)
    outcomes = [
        system.solve(some, snr, rng)
        for some, rng in zip(np.split(clusters, count), rngs, strict=True)
    ]
    patterns, rate, gap, mbps = map(np.array, zip(*outcomes, strict=True))
    core = core_channel(clusters, system.dictionary, patterns.ravel(), system.emmap.wavelength)
    padding = [(0, 0), (0, max(system.settings.user_range[1] - len(users), 0))]
    padded = np.pad(users, padding[::-1], constant_values=np.nan)[None].repeat(count, axis=0)
    optional = {"facing": padded[..., 2]} if system.settings.users.blockage else {}
    if system.settings.per_user:
        optional["user_mbps"] = np.pad(mbps, padding)
    return optional | {
        "patterns": patterns,
        "rate": rate,
        "gap": gap,
        "positions": placements,
        "users_xy": padded[..., :2],
        "user_set": np.full(count, user_set.number),
        "tx_power_dbm": np.full(count, user_set.tx_power_dbm),
        "core_rate": sum_rates(snr**0.5 * core.reshape(*placements.shape, -1)),
    }


def label(
    system: System, user_set: UserSet, placement: Placement, rng: np.random.Generator
) -> dict[str, Any]:
    """One sample."""
    return {k: v[0] for k, v in label_set(system, user_set, placement[None], [rng]).items()}


def stack(rows: list[dict[str, Any]]) -> Labels:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def join(parts: Sequence[Labels]) -> Labels:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _basis(system: System) -> dict[str, Any]:
    return label_basis(system.emmap.key, system.dictionary, system.settings)


def draw_placement(
    emmap: EMMap, limits: Limits, users: Users, rng: np.random.Generator
) -> Placement:
    """Uniform, as in the paper, or in bunches as good placements are: at users, or anywhere."""
    kind, count = rng.random(), limits.antennas
    if kind < 0.35:
        return limits.random(1, rng)[0]
    if kind < 0.8:
        centres = emmap.rail.abreast(users[:, :2])
    else:
        centres = emmap.rail.at_share(rng.random(rng.integers(1, 6)))
    placement = np.resize(rng.permutation(centres), count) + rng.normal(0, rng.uniform(0, 2), count)
    return limits.project(placement[None])[0]

"""The building as a model of a survey: three numbers for each material, on paths found once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from pipeline.calibration.ledger import Ledger, coefficients
from pipeline.calibration.regression import Levels, Model, Values
from pipeline.channel import Points, decibels
from pipeline.io import InputError, progress
from pipeline.io.workers import Workers
from pipeline.worlds import TracedWorld, find_depth, find_rays
from scenes import Building
from scenes.materials import Factors, Material

MOST_LAUNCHES = 2000
# The prior's width, as the logarithm of a factor: on the permittivity less 1, on the conductivity,
# and on a thickness that is measured from a solid, stated, or merely our default.
_PERMITTIVITY, _CONDUCTIVITY, _MEASURED, _STATED, _UNSTATED = 0.5, 1.0, 0.05, 0.3, 0.7
_OPEN_DB = 4.0  # that a wall absorbs at most while paths are looked for
_LEFT_OUT = 0.01  # of a link's power, under each of some likely materials
_TOUCHED = 0.05  # of some link's power must meet a material for it to be fitted
_MOST_FITTED = 12
_FOR_EDGES = 64_000  # rays, at least
_AT_ONCE = 300  # links, which bounds the memory


@dataclass(frozen=True)
class TracedModel:
    ledger: Ledger
    widths: Mapping[str, tuple[float, float, float]]  # by the names of the fitted materials

    @classmethod
    def of(cls, ledger: Ledger, building: Building, measured: np.ndarray) -> "TracedModel":
        """It fits the materials that carry most to the `measured` links."""
        share = np.maximum(
            *(_shares(ledger, materials, measured) for materials in _extremes(ledger))
        )
        names = list(dict.fromkeys(each.name for each in ledger.materials))
        fitted = [names[i] for i in np.argsort(-share)[:_MOST_FITTED] if share[i] >= _TOUCHED]
        return cls(ledger, {name: prior_widths(building, name) for name in fitted})

    def factors(self, values: Values) -> dict[str, Factors]:
        logs = np.reshape(values, (-1, 3)) * np.reshape(list(self.widths.values()), (-1, 3))
        return {
            name: Factors(*np.exp(row.clip(-6, 5)).tolist())
            for name, row in zip(self.widths, logs, strict=True)
        }

    def gain(self, values: Values) -> Levels:
        factors, frequency = self.factors(values), self.ledger.frequency
        tables = [_table(each, factors.get(each.name), frequency) for each in self.ledger.materials]
        return decibels(self.ledger.gains(np.concatenate(tables)))

    @cached_property
    def model(self) -> Model:
        """A slab's loss ripples with its thickness, so each material's is scanned as well."""
        grid = np.array([(c, t) for c in (-1.5, 0, 1.5) for t in np.linspace(-3, 3, 13)])
        scans = [([3 * i + 1, 3 * i + 2], grid) for i in range(len(self.widths))]
        return Model(self.gain, 3 * len(self.widths), scans)


def with_budget(world: TracedWorld, tx: Points, rx: Points, workers: Workers) -> TracedWorld:
    """With a level to spare, since the fitted walls may pass more than the given ones."""
    starts, ends, _ = _launches(tx, rx)
    rng, given = np.random.default_rng(0), world.settings.max_depth
    starts, ends = rng.permutation(starts)[:3], rng.permutation(ends)[:64]
    if given is None:
        given = find_depth(world, starts, ends, workers).max_depth + 1
    world = world.with_budget(world.settings.rays, given)
    rays = find_rays(_without_edges(world), starts, ends, workers).rays
    if world.settings.diffraction and world.settings.rays is None:
        rays = max(rays, _FOR_EDGES)  # the check with edges takes gigabytes
    return world.with_budget(rays, given)


def find_paths(world: TracedWorld, tx: Points, rx: Points, workers: Workers) -> Ledger:
    """Those that matter as the building is, or would if its walls let more through."""
    opened = replace(
        _without_edges(world),
        building=world.building.with_materials(lambda m: _opened(m, world.frequency)),
    )
    starts, ends, start = _launches(tx, rx)
    tasks = [
        (xyz, ends[some], some)
        for n, xyz in enumerate(starts)
        for some in np.array_split(np.flatnonzero(start == n), 1 + np.sum(start == n) // _AT_ONCE)
    ]
    parts = []
    with progress("find paths", len(tx), "links") as bar:
        for part in workers.map(_paths_from, (world, opened), tasks):
            parts.append(part)
            bar.update(part.links)
    return Ledger.joined(parts, len(tx))


def _without_edges(world: TracedWorld) -> TracedWorld:
    return replace(world, settings=replace(world.settings, diffraction=False))


def _launches(tx: Points, rx: Points) -> tuple[Points, Points, np.ndarray]:
    """Rays leave from the end with fewer places: those, each link's other end, and its start."""
    starts, start, ends = min(
        (
            (*np.unique(one, axis=0, return_inverse=True), other)
            for one, other in ((tx, rx), (rx, tx))
        ),
        key=lambda each: len(each[0]),
    )
    if len(starts) > MOST_LAUNCHES:
        raise InputError(
            f"Both ends of the survey have over {MOST_LAUNCHES:,} places, which is the limit. "
            "Thin it out, or round the positions of the end that stands still."
        )
    return starts, ends, start


def _paths_from(
    worlds: tuple[TracedWorld, ...], task: tuple[np.ndarray, Points, np.ndarray]
) -> Ledger:
    (start, ends, links), building = task, worlds[0].building
    materials = list(dict.fromkeys(part.material for part in building.traceable.parts))
    numbers = {(each.name, each.thickness): n for n, each in enumerate(materials)}
    parts, seen = [], np.empty(0, np.int64)
    for world in worlds:
        paths, hits, traced = world.hits(start, ends)
        number = np.array([*(numbers[each.name, each.thickness] for each in traced), -1])
        as_traced = dict(zip(number.tolist(), traced, strict=False))
        own = [as_traced.get(n, each) for n, each in enumerate(materials)]
        hits = hits._replace(material=number[hits.material])
        found = Ledger.of(paths, hits, own, materials, world.frequency, len(ends))
        # A path is known by its link, its length and the way it leaves.
        marks = paths.length + paths.direction @ [0.31, 0.57, 0.83]
        names = paths.link << 32 | np.rint(2e3 * (marks + 2)).astype(int)
        parts.append(found.only(~np.isin(names, np.r_[seen - 1, seen, seen + 1])))
        seen = names
        if world.settings.diffuse:  # such paths are samples, so two sets would count twice
            break
    ledger = _pruned(Ledger.joined(parts, len(ends)))
    return replace(ledger, link=links[ledger.link])


def _pruned(ledger: Ledger) -> Ledger:
    kept = np.zeros(len(ledger.link), bool)
    for materials in _extremes(ledger):
        power = ledger.powers(coefficients(materials, ledger.frequency))
        share = power / (np.bincount(ledger.link, power, ledger.links)[ledger.link] + 1e-300)
        order = np.lexsort((share, ledger.link))
        total = np.cumsum(share[order])
        first = np.searchsorted(ledger.link[order], ledger.link[order])
        kept[order] |= total - (total - share[order])[first] > _LEFT_OUT
    return ledger.only(kept)


def _extremes(ledger: Ledger) -> tuple[list[Material], list[Material]]:
    return ledger.materials, [_opened(each, ledger.frequency) for each in ledger.materials]


def _opened(material: Material, frequency: float) -> Material:
    """With so little conductivity that a wave gets through. Metal stays."""
    if material.metallic or material.invisible:
        return material
    own = material.at(frequency)
    absorbed_db = 1636 * own.conductivity * own.thickness / (own.permittivity or 1) ** 0.5
    return replace(material, fitted=Factors(1.0, min(_OPEN_DB / max(absorbed_db, 1e-9), 0.5), 1.0))


def _shares(ledger: Ledger, materials: list[Material], measured: np.ndarray) -> np.ndarray:
    """For each name, the power that meets it, in links' worth. Metal has nothing to fit."""
    power = ledger.powers(coefficients(materials, ledger.frequency)) * np.isin(
        ledger.link, measured
    )
    share = power / (np.bincount(ledger.link, power, ledger.links)[ledger.link] + 1e-300)
    steps, names = ledger.steps, list(dict.fromkeys(each.name for each in materials))
    name = np.array(
        [-1 if m.metallic or m.invisible else names.index(m.name) for m in materials] + [-1]
    )
    met, weight = name[steps.entry // 2], share.repeat(np.diff(steps.end, prepend=0))
    return np.bincount(met[met >= 0], weight[met >= 0], len(names)).astype(float)


def prior_widths(building: Building, name: str) -> tuple[float, float, float]:
    parts = [part for part in building.traceable.parts if part.material.name == name]
    thickness = _MEASURED if any(part.faces_of_slab for part in parts) else _UNSTATED
    return (
        _PERMITTIVITY,
        _CONDUCTIVITY,
        _STATED if parts[0].material.stated_thickness else thickness,
    )


@lru_cache(maxsize=512)
def _table(material: Material, factors: Factors | None, frequency: float) -> np.ndarray:
    return coefficients([replace(material, fitted=factors)], frequency)

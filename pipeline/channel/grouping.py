"""Group each link's paths in angle and delay, and reduce the groups to their statistics."""

import numpy as np
from jaxtyping import Float, Int

from pipeline.channel.blobs import find_blobs
from pipeline.channel.clusters import CROSS, angles
from pipeline.channel.paths import Paths
from pipeline.settings.stages import ClusterSettings

Statistics = dict[str, Float[np.ndarray, "link ..."]]  # the variables of `map.zarr`

_FAINT = 0.005  # share of a link's power whose many weak paths skip DBSCAN and are pooled
_WIDEST = 5.0  # scales; DBSCAN would chain dense paths into one blob, so wider clusters are cut


def cluster_paths(paths: Paths, links: int, settings: ClusterSettings) -> Statistics:
    """No power is lost: the clusters that find no slot of their own are pooled in one."""
    paths = paths[np.lexsort((paths.length, -paths.power, paths.link))]
    power, last_slot = paths.power, settings.slots - 1
    share = power / paths.gain(links)[paths.link]
    stronger = np.cumsum(share) - share
    start = np.searchsorted(paths.link, paths.link)
    # Rounding hides the noise of a sum that runs on across links, and so across the batch.
    faint = (stronger - stronger[start]).round(6) > 1 - _FAINT
    grouped = np.flatnonzero(~faint | (np.arange(len(paths)) - start < settings.slots))

    slot = np.full(len(paths), last_slot)
    pooled = np.ones(len(paths), bool)
    if len(grouped):
        rank = _rank(paths[grouped], _group(paths[grouped], settings))
        slot[grouped], pooled[grouped] = np.minimum(rank, last_slot), rank > last_slot
    pooled = (slot == last_slot) & np.isin(paths.link, paths.link[pooled])
    statistics = summarise(paths, slot, links, settings.slots)
    return statistics | {"pooled_power": np.bincount(paths.link, power * pooled, links)}


def summarise(paths: Paths, slot: Int[np.ndarray, " path"], links: int, slots: int) -> Statistics:
    """Power-weighted means and spreads `[link, slot]`, strongest first; NaN in empty slots."""
    group, size, power = paths.link * slots + slot, links * slots, paths.power
    count = np.bincount(group, minlength=size)
    total = np.where(count, np.bincount(group, power, size), np.nan)
    weight = power / total[group]
    peak = np.zeros(size)
    np.maximum.at(peak, group, weight)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(group, weight * values, size)

    def spread(values: np.ndarray) -> np.ndarray:
        return np.sqrt(mean((values - mean(values)[group]) ** 2))

    def mean_angles(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return angles(np.stack([mean(axis) for axis in vectors.T], axis=-1))

    azimuth, zenith = mean_angles(paths.direction)
    user_azimuth, user_zenith = mean_angles(paths.user_direction)
    path_azimuth, path_zenith = angles(paths.direction)
    user_distance = paths.length - paths.rail_distance
    values = {
        "power": total,
        "rail_distance": mean(paths.rail_distance),
        "user_distance": mean(user_distance),
        "rail_spread": spread(paths.rail_distance),
        "user_spread": spread(user_distance),
        "length_spread": spread(paths.length),
        "azimuth": azimuth,
        "zenith": zenith,
        "azimuth_spread": spread((path_azimuth - azimuth[group] + np.pi) % (2 * np.pi)),
        "zenith_spread": spread(path_zenith),
        "user_azimuth": user_azimuth,
        "user_zenith": user_zenith,
        "path_count": count,
        "peak_share": peak,
    }
    if paths.cross is not None:
        ratio = paths.cross / paths.amplitude
        values |= zip(CROSS, map(mean, (np.abs(ratio) ** 2, ratio.real, ratio.imag)), strict=True)
    order = np.argsort(-total.reshape(links, slots), axis=1, kind="stable")
    return {
        name: np.take_along_axis(
            np.where(count, value, np.nan).reshape(links, slots), order, axis=1
        )
        for name, value in values.items()
    }


def _group(paths: Paths, settings: ClusterSettings) -> Int[np.ndarray, " path"]:
    """A cluster number for each path. Within a link the paths come strongest first."""
    chord = 2 * np.sin(np.radians(settings.angle_deg) / 2)
    place = np.column_stack([paths.direction / chord, paths.length / settings.length])
    blob = find_blobs(place, 2 * paths.link + (paths.length == paths.rail_distance))

    strongest = np.unique(blob, return_index=True)[1]
    cell = np.rint((place - place[strongest[blob]]) / _WIDEST).astype(int)
    cut = cell.any(axis=1)
    pieces = np.unique(np.column_stack([blob[cut], cell[cut]]), axis=0, return_inverse=True)[1]
    blob[cut] = len(strongest) + pieces
    return blob


def _rank(paths: Paths, cluster: Int[np.ndarray, " path"]) -> Int[np.ndarray, " path"]:
    """The place of each path's cluster in its link: the direct path, then by falling power."""
    power = np.bincount(cluster, paths.power)
    power[cluster[paths.length == paths.rail_distance]] = np.inf
    link = np.empty(len(power), int)
    link[cluster] = paths.link
    order = np.lexsort((-power, link))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(link[order], link[order])
    return rank[cluster]

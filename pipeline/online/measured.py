"""Measured rates as the surrogate's samples."""

from collections.abc import Sequence

import numpy as np

from pipeline.maps import EMMap, Placement, System, Users
from pipeline.placement import CoreChannels
from pipeline.siblings import train
from pipeline.surrogate import Labels, pooled_inputs


def as_labels(
    placements: Sequence[Placement], user_sets: Sequence[Users], tx_power_dbm: Sequence[float]
) -> Labels:
    """The variables of `labels.zarr` that say what a rate belongs to."""
    users_xy = np.full((len(user_sets), max(map(len, user_sets)), 2), np.nan)
    for row, users in zip(users_xy, user_sets, strict=True):
        row[: len(users)] = users
    power = np.array(tx_power_dbm, float)
    return {"positions": np.array(placements), "users_xy": users_xy, "tx_power_dbm": power}


def users_of(labels: Labels) -> list[Users]:
    return [xy[~np.isnan(xy[:, 0])] for xy in labels["users_xy"]]


def model_inputs(system: System, labels: Labels) -> "train.Inputs":
    """What the system's map says of each label, in the form that the configured model takes."""
    if system.settings.model.kind == "pooled":
        return pooled_inputs(system, labels)[0]
    pairs = zip(labels["positions"], users_of(labels), strict=True)
    return CoreChannels.look_up(system, list(pairs))


def onto_map(emmap: EMMap, users_xy: Users) -> Users:
    """An error may put a user outside the area or in an obstacle: take the nearest free place."""
    xy = np.clip(users_xy, *np.transpose([emmap.area.x, emmap.area.y]))
    lost, points = ~emmap.covers(xy), emmap.area.grid[emmap.column >= 0]
    xy[lost] = points[np.linalg.norm(xy[lost, None] - points, axis=-1).argmin(axis=1)]
    return xy

"""Measured rates as the surrogate's samples."""

from collections.abc import Sequence

import numpy as np

from pipeline.maps import Placement, System, Users
from pipeline.siblings import train
from pipeline.surrogate import Labels, core_inputs, pooled_inputs


def as_labels(
    placements: Sequence[Placement], user_sets: Sequence[Users], tx_power_dbm: Sequence[float]
) -> Labels:
    """The variables of `labels.zarr` that say what a rate belongs to."""
    users = np.full((len(user_sets), max(map(len, user_sets)), user_sets[0].shape[1]), np.nan)
    for row, own in zip(users, user_sets, strict=True):
        row[: len(own)] = own
    labels = {"positions": np.array(placements), "tx_power_dbm": np.array(tx_power_dbm, float)}
    facing = {"facing": users[..., 2]} if users.shape[2] > 2 else {}
    return labels | facing | {"users_xy": users[..., :2]}


def model_inputs(system: System, labels: Labels) -> "train.Inputs":
    """What the system's map says of each label, in the form that the configured model takes."""
    if system.settings.model.kind == "pooled":
        return pooled_inputs(system, labels)[0]
    return core_inputs(system, labels)

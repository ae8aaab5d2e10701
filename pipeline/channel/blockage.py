"""A user's own body, after 3GPP TR 38.901 §7.6.4.1: one region, behind the device, 30 dB down."""

import numpy as np
from jaxtyping import Float

from pipeline.channel.clusters import Clusters
from pipeline.channel.paths import Paths

_LEFT = 1e-3  # of the power
_HALF_WIDTH, _HIGHEST, _LOWEST = np.cos(np.radians([60, 100 - 40, 100 + 40]))

Facing = Float[np.ndarray, " user"]  # radians from +x towards +y; the body is on the other side


def passed(
    direction: Float[np.ndarray, "*batch 3"], facing: Float[np.ndarray, "*#batch"]
) -> Float[np.ndarray, "*batch"]:
    """The share of the power that leaves a user in each direction."""
    x, y, z = np.moveaxis(direction, -1, 0)
    level = np.sqrt(x * x + y * y)
    up = z / (np.sqrt(level * level + z * z) + 1e-30)
    behind = -(x * np.cos(facing) + y * np.sin(facing)) > _HALF_WIDTH * level
    return np.where(behind & (up < _HIGHEST) & (up > _LOWEST), _LEFT, 1.0)


def block_clusters(clusters: Clusters, facing: Facing) -> None:
    """In place. A cluster is blocked whole, by its mean direction."""
    clusters["power"] *= passed(clusters["user_direction"], facing[:, None].astype(np.float32))


def blocked_paths(paths: Paths, facing: Facing | None) -> Paths:
    if facing is None:
        return paths
    share = passed(paths.user_direction, facing[paths.link % len(facing)])
    return paths.scaled(np.sqrt(share))

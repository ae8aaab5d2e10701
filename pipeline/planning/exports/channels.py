"""Narrowband channel draws from the map, with named axes, for link-level work."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pipeline.antennas import Dictionary
from pipeline.channel import draw_planes, split_rays
from pipeline.io import InputError
from pipeline.maps import EMMap
from pipeline.planning.exports.patterns import plan_dictionary
from pipeline.planning.plan_file import Plan

if TYPE_CHECKING:
    import xarray as xr

MOST_ENTRIES = 100_000_000  # 800 MB


def draw_channels(
    emmap: EMMap,
    dictionary: Dictionary,
    positions_m: ArrayLike,
    patterns: ArrayLike,
    users_xy: ArrayLike,
    *,
    draws: int = 256,
    seed: int = 0,
) -> "xr.DataArray":
    """Complex gains `(draw, antenna, user)`, whose square is received over transmitted power.

    Phases are independent between antennas, which holds when these are many wavelengths apart.

    Args:
        emmap: The map.
        dictionary: In the world frame, as `System.dictionary` is.
        positions_m: The antennas' metres along the rail.
        patterns: Each antenna's index in the dictionary.
        users_xy: One row of x and y in metres for each user.
        draws: How many channels; up to 10⁸ entries in all.
        seed: Of the random phases.

    Example:
        >>> emmap.draw_channels(system.emmap, system.dictionary, [1, 4], [0, 5], [[2, 2]]).shape
        (256, 2, 1)
    """
    clusters = emmap.seen_from(positions_m, users_xy)
    antennas, users, _ = clusters.shape
    chosen = np.atleast_1d(patterns)
    if chosen.shape != (antennas,) or not np.isin(chosen, range(len(dictionary))).all():
        raise InputError(
            f"patterns is {chosen.tolist()}. Give each of the {antennas} antennas a whole number "
            f"from 0 to {len(dictionary) - 1}."
        )
    most = MOST_ENTRIES // max(1, antennas * users)
    if not isinstance(draws, int | np.integer) or not 1 <= draws <= most:
        raise InputError(f"draws is {draws!r}. Give a whole number from 1 to {most:,}.")

    rays = split_rays(clusters, dictionary, emmap.wavelength)
    real, imaginary = draw_planes(rays, draws, np.random.default_rng(seed), patterns=chosen)
    x, y = np.atleast_2d(np.asarray(users_xy, float)).T
    metres = {"units": "m"}
    import xarray as xr  # slow to import, and no verb needs it

    return xr.DataArray(
        np.ascontiguousarray(np.moveaxis((real + 1j * imaginary)[:, 0], -1, 0)),
        dims=("draw", "antenna", "user"),
        coords={
            "position": ("antenna", np.atleast_1d(np.asarray(positions_m, float)), metres),
            "pattern": ("antenna", chosen.astype(int)),
            "x": ("user", x, metres),
            "y": ("user", y, metres),
        },
        name="channel",
        attrs={"units": "1", "frequency": emmap.attrs["frequency"]},
    )


def draw_plan_channels(
    emmap: EMMap, plan: Plan, *, draws: int = 256, seed: int = 0
) -> "xr.DataArray":
    """`draw_channels` for a plan's antennas and users. `.attrs["snr"]` is the paper's ρ/σ².

    Args:
        emmap: The plan's own map.
        plan: Of a crowd, its first set of users is taken.
        draws: How many channels; up to 10⁸ entries in all.
        seed: Of the random phases.
    """
    ours = emmap.rail.corners, emmap.attrs["frequency"]
    if (plan.rail.corners, plan.config["radio"]["frequency"]) != ours:
        raise InputError("The plan has another rail or frequency than this map. Open its own map.")
    users_xy = np.array(plan.users_xyz)[:, :2]
    channels = draw_channels(
        emmap, plan_dictionary(plan), plan.positions_m, plan.patterns, users_xy,
        draws=draws, seed=seed,
    )  # fmt: skip
    return channels.assign_attrs(snr=plan.snr)

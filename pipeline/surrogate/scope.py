"""What a surrogate was trained for, and the refusal to use it for anything else."""

from typing import Any

from pipeline.antennas import Dictionary
from pipeline.channel import Service
from pipeline.io import InputError, plain
from pipeline.settings import Settings


def aim_of(settings: Settings) -> dict[str, Any]:
    """What labels depend on beyond the paper's problem: for that problem, nothing."""
    aim: dict[str, Any] = {"users.blockage": True} if settings.users.blockage else {}
    if settings.per_user:
        service = Service.of(settings)
        aim |= {"objective": settings.objective, "service": [round(x, 9) for x in service[:3]]}
        aim |= {"service.target_mbps": round(service.target, 9)} if service.coverage else {}
    return aim


def scope_of(settings: Settings, dictionary: Dictionary) -> dict[str, Any]:
    return plain(
        {
            "array": settings.array,
            "dictionary": {
                "name": dictionary.name,
                "patterns": len(dictionary),
                "digest": dictionary.digest(),
            },
            "radio.frequency": settings.radio.frequency,
            "noise_dbm": round(settings.radio.noise_dbm, 9),
            "users.count": settings.user_range,
            "radio.tx_power_dbm": settings.power_range,
        }
        | aim_of(settings)
    )


def require_scope(
    scope: dict[str, Any], settings: Settings, dictionary: Dictionary, users: int
) -> None:
    """Raise unless a surrogate with this `scope` may be asked about so many users."""
    paper: dict[str, Any] = {
        "objective": "sum_rate",
        "users.blockage": False,
        "service": None,
        "service.target_mbps": None,
    }
    scope, wanted = paper | scope, paper | scope_of(settings, dictionary)
    for name in ("array", "dictionary", "radio.frequency", "noise_dbm", *paper):
        if scope[name] != wanted[name]:
            raise InputError(
                f"The surrogate was trained for {name} = {scope[name]}, not {wanted[name]}. "
                "`emmap run` with these settings trains one that fits."
            )
    for name, value, key in (
        ("users.count", users, "labels.users"),
        ("radio.tx_power_dbm", settings.radio.tx_power_dbm, "labels.tx_power_dbm"),
    ):
        low, high = scope[name]
        if not low <= value <= high:
            raise InputError(
                f"{name}={value:g} is outside the surrogate's range, {low:g} to {high:g}. `emmap "
                f"run` with {key}=[{min(low, value):g},{max(high, value):g}] trains one for it."
            )

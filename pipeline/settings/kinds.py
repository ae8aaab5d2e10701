"""The kinds of value that settings take, and the constants behind them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

SPEED_OF_LIGHT = 299_792_458.0  # m/s
THERMAL_NOISE_DBM_HZ = -174.0  # kT at 290 K
MOST_USERS = 64
DEEPEST = 32  # interactions on a path


def ascending(span: tuple[Any, Any]) -> tuple[Any, Any]:
    if span[0] > span[1]:
        raise ValueError("write the lower end first")
    return span


Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
UserCount = Annotated[int, Field(ge=1, le=MOST_USERS)]
Dbm = Annotated[float, Field(ge=-100, le=100)]
Span = Annotated[tuple[float, float], AfterValidator(ascending)]
Baseline = Literal[
    "fixed_array",
    "even_spread",
    "random",
    "translatable",
    "rotatable",
    "analytic",
    "nested",
    "sum_rate",
]

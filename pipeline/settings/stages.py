"""Settings of the stages that lead to a plan."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from pipeline.settings.kinds import (
    DEEPEST,
    SPEED_OF_LIGHT,
    STRICT,
    THERMAL_NOISE_DBM_HZ,
    Baseline,
    Count,
    Dbm,
    Positive,
    Span,
    UserCount,
    ascending,
)

Decibels = Annotated[float, Field(ge=-60, le=80)]


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("write the lower end first, and a higher one after it")
    return span


@dataclass(frozen=True, config=STRICT)
class RadioSettings:
    frequency: Annotated[float, Field(ge=1e8, le=1e12)] = 28e9  # Hz
    tx_power_dbm: Dbm = 10.0  # per user
    bandwidth: Positive = 400e6  # Hz
    noise_figure_db: Annotated[float, Field(ge=0, le=50)] = 10.0

    @property
    def wavelength(self) -> float:
        """Metres."""
        return SPEED_OF_LIGHT / self.frequency

    @property
    def noise_dbm(self) -> float:
        return THERMAL_NOISE_DBM_HZ + 10 * math.log10(self.bandwidth) + self.noise_figure_db


@dataclass(frozen=True, config=STRICT)
class TraceSettings:
    max_depth: Annotated[int, Field(ge=0, le=DEEPEST)] | None = None  # None: convergence check
    reflection: bool = True
    refraction: bool = True
    diffraction: bool = False
    diffuse: bool = False
    scattering: Annotated[float, Field(gt=0, le=1)] = 0.3  # for materials that state none
    rays: Annotated[int, Field(ge=100, le=4_000_000)] | None = None  # None: convergence check
    tolerance_db: Positive = 0.2


@dataclass(frozen=True, config=STRICT)
class ClusterSettings:
    slots: Annotated[int, Field(ge=2, le=64)] = 12
    angle_deg: Annotated[float, Field(gt=0, le=90)] = 10.0
    length: Positive = 0.6  # m


@dataclass(frozen=True, config=STRICT)
class ArraySettings:
    antennas: Annotated[int, Field(ge=1, le=128)] = 16
    min_spacing: Positive = 0.1  # m


@dataclass(frozen=True, config=STRICT)
class DictionarySettings:
    kind: Literal["couplers", "omni", "directive", "rotations", "tr38901", "files"] = "couplers"
    patterns: Annotated[int, Field(ge=1, le=32)] = 14
    files: tuple[str, ...] = ()  # this and the following serve the kind "files"
    angle_unit: str = "auto"
    values: str = "auto"
    clockwise: bool | None = None
    columns: tuple[str, ...] = ()
    normalize: bool = False
    front_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    downtilt_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0  # of any kind; 90 faces down


@dataclass(frozen=True, config=STRICT)
class UserSettings:
    count: UserCount = 10
    file: str | None = None
    crowd: Literal["uniform", "hot_spots"] | None = None
    hot_spots: tuple[tuple[float, float, Positive], ...] | None = None  # x, y, radius in m
    sets: Annotated[int, Field(ge=1, le=256)] = 24
    seed: Annotated[int, Field(ge=0)] = 0  # draws other users, and outdates no stage but the plan
    blockage: bool = False  # by each user's own body
    frame_rate: Positive | None = None  # frames a second of `file`, if it does not say


@dataclass(frozen=True, config=STRICT)
class ServiceSettings:
    """The truncated Shannon bound, with the uplink's values of 3GPP TR 38.803."""

    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.4
    sinr_db: Annotated[tuple[Decibels, Decibels], AfterValidator(_rising)] = (-10.0, 22.0)
    target_mbps: Positive | None = None  # None: two thirds of the peak
    share: Annotated[float, Field(gt=0, le=1)] = 0.95


@dataclass(frozen=True, config=STRICT)
class LabelSettings:
    count: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000
    draws: Annotated[int, Field(ge=1, le=1024)] = 32
    judge_draws: Annotated[int, Field(ge=1, le=4096)] = 512
    users: Annotated[tuple[UserCount, UserCount], AfterValidator(ascending)] | None = None
    tx_power_dbm: Annotated[tuple[Dbm, Dbm], AfterValidator(ascending)] | None = None


@dataclass(frozen=True, config=STRICT)
class ModelSettings:
    kind: Literal["pooled", "paper", "none"] = "pooled"  # none: plan by the formula alone
    learning_rate: Positive = 0.005
    batch: Count = 32
    angle_bins: Annotated[int, Field(ge=1, le=360)] = 360  # the paper model's M


@dataclass(frozen=True, config=STRICT)
class TrainSettings:
    target: Literal["rate", "core_rate"] = "rate"
    steps: Count = 3000
    rounds: Annotated[int, Field(ge=0)] = 3
    round_sets: Count = 32
    tolerance: Positive = 0.003


@dataclass(frozen=True, config=STRICT)
class PlaceSettings:
    starts: Annotated[int, Field(ge=1, le=1024)] = 8
    rounds: Count = 24
    keep_out: tuple[Span, ...] = ()  # m along the rail
    current: tuple[float, ...] | None = None  # m along the rail
    max_travel: Annotated[float, Field(ge=0)] | None = None  # m
    baselines: tuple[Baseline, ...] = (
        "fixed_array",
        "even_spread",
        "random",
        "translatable",
        "rotatable",
        "analytic",
    )


@dataclass(frozen=True, config=STRICT)
class DimensionSettings:
    max_antennas: Annotated[int, Field(ge=1, le=128)] = 48
    sets: Annotated[int, Field(ge=2, le=1000)] | None = None  # None: about 800 users in all


@dataclass(frozen=True, config=STRICT)
class SurveySettings:
    file: str | None = None
    cell: Annotated[float, Field(ge=0, le=10)] = 0.5  # m over which rows are averaged
    block: Positive = 2.0  # m; the squares of floor that cross-validation holds out
    floor: float | None = None  # of the receiver, as the file's levels; None: where rows pile up
    diffraction: bool | None = None  # None: below 6 GHz
    tx_z: float | None = None  # m, for a file without heights
    rx_z: float | None = None


@dataclass(frozen=True, config=STRICT)
class DaskSettings:
    address: str | None = None
    workers: Annotated[int, Field(ge=0, le=1024)] | None = None  # 0: none, work in this process
    timeout: Positive = 5.0  # s

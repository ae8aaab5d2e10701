"""Every setting, with its type, range and default. Hydra's keys mirror these classes."""

import math
from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

_STRICT = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

SPEED_OF_LIGHT = 299_792_458.0  # m/s
THERMAL_NOISE_DBM_HZ = -174.0  # kT at 290 K
MOST_USERS = 64


def _ascending(span: tuple[Any, Any]) -> tuple[Any, Any]:
    if span[0] > span[1]:
        raise ValueError("write the lower end first")
    return span


Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
UserCount = Annotated[int, Field(ge=1, le=MOST_USERS)]
Dbm = Annotated[float, Field(ge=-100, le=100)]
Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
Baseline = Literal[
    "fixed_array", "even_spread", "random", "translatable", "rotatable", "analytic", "nested"
]


@dataclass(frozen=True, config=_STRICT)
class RailSettings:
    """Metres. Ends left out come from the scene."""

    start: tuple[float, float, float] | None = None
    end: tuple[float, float, float] | None = None
    step: Positive = 0.25


@dataclass(frozen=True, config=_STRICT)
class AreaSettings:
    """Metres. Extents left out come from the scene."""

    x: Span | None = None
    y: Span | None = None
    height: float | None = None
    step: Positive = 0.5


@dataclass(frozen=True, config=_STRICT)
class ScattererSettings:
    """The drawn clusters of the stochastic scene."""

    clusters: Annotated[int, Field(ge=1, le=32)] = 3
    paths: Annotated[int, Field(ge=1, le=32)] = 3
    distance: Annotated[tuple[Positive, Positive], AfterValidator(_ascending)] = (2.0, 4.0)  # m
    spread: Annotated[float, Field(ge=0)] = 0.4  # m
    cross_section: Positive = 10.0  # m², of one cluster
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True, config=_STRICT)
class SceneSettings:
    name: Literal["subway", "office", "factory", "stochastic", "custom"] = "subway"
    geometry: str | None = None
    materials: dict[str, str] = field(default_factory=dict)
    scale: Positive = 1.0
    up: Literal["y", "z"] = "z"
    rail: RailSettings = field(default_factory=RailSettings)
    area: AreaSettings = field(default_factory=AreaSettings)
    scatterers: ScattererSettings = field(default_factory=ScattererSettings)


@dataclass(frozen=True, config=_STRICT)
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


@dataclass(frozen=True, config=_STRICT)
class TraceSettings:
    max_depth: Annotated[int, Field(ge=0, le=10)] = 5
    reflection: bool = True
    refraction: bool = True
    diffraction: bool = False
    diffuse: bool = False
    scattering: Annotated[float, Field(gt=0, le=1)] = 0.3  # for materials that state none
    rays: Annotated[int, Field(ge=100, le=4_000_000)] | None = None  # None: convergence check
    tolerance_db: Positive = 0.2


@dataclass(frozen=True, config=_STRICT)
class ClusterSettings:
    slots: Annotated[int, Field(ge=2, le=64)] = 12
    angle_deg: Annotated[float, Field(gt=0, le=90)] = 10.0
    length: Positive = 0.6  # m


@dataclass(frozen=True, config=_STRICT)
class ArraySettings:
    antennas: Annotated[int, Field(ge=1, le=128)] = 16
    min_spacing: Positive = 0.1  # m


@dataclass(frozen=True, config=_STRICT)
class DictionarySettings:
    kind: Literal["couplers", "omni", "directive", "rotations", "tr38901", "files"] = "couplers"
    patterns: Annotated[int, Field(ge=1, le=32)] = 14
    files: tuple[str, ...] = ()  # this and the following serve the kind "files"
    angle_unit: str = "auto"
    values: str = "auto"
    clockwise: bool | None = None
    columns: tuple[str, ...] = ()
    normalize: bool = False


@dataclass(frozen=True, config=_STRICT)
class UserSettings:
    count: UserCount = 10
    file: str | None = None
    crowd: Literal["uniform", "hot_spots"] | None = None
    hot_spots: tuple[tuple[float, float, Positive], ...] | None = None  # x, y, radius in m
    sets: Annotated[int, Field(ge=1, le=256)] = 24
    seed: Annotated[int, Field(ge=0)] = 0  # draws other users, and outdates no stage but the plan


@dataclass(frozen=True, config=_STRICT)
class LabelSettings:
    count: Annotated[int, Field(ge=1, le=10_000_000)] = 16_000
    draws: Annotated[int, Field(ge=1, le=1024)] = 32
    judge_draws: Annotated[int, Field(ge=1, le=4096)] = 256
    users: Annotated[tuple[UserCount, UserCount], AfterValidator(_ascending)] | None = None
    tx_power_dbm: Annotated[tuple[Dbm, Dbm], AfterValidator(_ascending)] | None = None


@dataclass(frozen=True, config=_STRICT)
class ModelSettings:
    kind: Literal["pooled", "paper"] = "pooled"
    learning_rate: Positive = 0.005
    batch: Count = 32
    angle_bins: Annotated[int, Field(ge=1, le=360)] = 360  # the paper model's M


@dataclass(frozen=True, config=_STRICT)
class TrainSettings:
    target: Literal["rate", "core_rate"] = "rate"
    steps: Count = 4000
    rounds: Annotated[int, Field(ge=0)] = 3
    round_sets: Count = 48
    tolerance: Positive = 0.003


@dataclass(frozen=True, config=_STRICT)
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


@dataclass(frozen=True, config=_STRICT)
class DaskSettings:
    address: str | None = None
    workers: Annotated[int, Field(ge=0, le=1024)] | None = None  # 0: none, work in this process
    timeout: Positive = 5.0  # s


@dataclass(frozen=True, config=_STRICT)
class Settings:
    """All that a run depends on. The defaults are those of `size=demo`."""

    scene: SceneSettings = field(default_factory=SceneSettings)
    radio: RadioSettings = field(default_factory=RadioSettings)
    trace: TraceSettings = field(default_factory=TraceSettings)
    cluster: ClusterSettings = field(default_factory=ClusterSettings)
    array: ArraySettings = field(default_factory=ArraySettings)
    dictionary: DictionarySettings = field(default_factory=DictionarySettings)
    users: UserSettings = field(default_factory=UserSettings)
    labels: LabelSettings = field(default_factory=LabelSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    train: TrainSettings = field(default_factory=TrainSettings)
    place: PlaceSettings = field(default_factory=PlaceSettings)
    dask: DaskSettings = field(default_factory=DaskSettings)
    selector: Literal["fast", "cvxpy"] = "fast"
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0

    @property
    def user_range(self) -> tuple[int, int]:
        """The user counts that labels cover: as stated, or 1 to 20 stretched to `users.count`."""
        return self.labels.users or (1, max(20, self.users.count))

    @property
    def power_range(self) -> tuple[float, float]:
        """The powers that labels cover: as stated, or −10 to 30 dBm stretched to the one in use."""
        power = self.radio.tx_power_dbm
        return self.labels.tx_power_dbm or (min(-10.0, power), max(30.0, power))

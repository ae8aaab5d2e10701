"""Every setting, with its type, range and default. Hydra's keys mirror these classes."""

from dataclasses import field
from typing import Annotated, Literal

from pydantic import Field
from pydantic.dataclasses import dataclass

from pipeline.settings.experiment import ExperimentSettings
from pipeline.settings.kinds import STRICT
from pipeline.settings.online import (
    DriftSettings,
    EstimateSettings,
    FinetuneSettings,
    TrackSettings,
)
from pipeline.settings.scene import SceneSettings
from pipeline.settings.stages import (
    ArraySettings,
    ClusterSettings,
    DaskSettings,
    DictionarySettings,
    DimensionSettings,
    LabelSettings,
    ModelSettings,
    PlaceSettings,
    RadioSettings,
    ServiceSettings,
    SurveySettings,
    TraceSettings,
    TrainSettings,
    UserSettings,
)


@dataclass(frozen=True, config=STRICT)
class Settings:
    """All that a run depends on: the keys of the configuration page, as nested dictionaries.

    The defaults are those of `size=demo`.

    Example:
        >>> emmap.Settings(radio={"bandwidth": 100e6}).radio.noise_dbm
        -84.0
    """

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
    drift: DriftSettings = field(default_factory=DriftSettings)
    estimate: EstimateSettings = field(default_factory=EstimateSettings)
    finetune: FinetuneSettings = field(default_factory=FinetuneSettings)
    track: TrackSettings = field(default_factory=TrackSettings)
    dask: DaskSettings = field(default_factory=DaskSettings)
    selector: Literal["fast", "cvxpy"] = "fast"
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    experiment: ExperimentSettings = field(default_factory=ExperimentSettings)
    objective: Literal["sum_rate", "throughput", "coverage"] = "sum_rate"
    service: ServiceSettings = field(default_factory=ServiceSettings)
    dimension: DimensionSettings = field(default_factory=DimensionSettings)
    survey: SurveySettings = field(default_factory=SurveySettings)

    @property
    def learns(self) -> bool:
        """Whether plans come from a surrogate."""
        return self.model.kind != "none"

    @property
    def per_user(self) -> bool:
        """Whether the objective is made of each user's Mbit/s."""
        return self.objective != "sum_rate"

    @property
    def user_range(self) -> tuple[int, int]:
        """The user counts that labels cover: as stated, or 1 to 20 stretched to `users.count`."""
        return self.labels.users or (1, max(20, self.users.count))

    @property
    def power_range(self) -> tuple[float, float]:
        """The powers that labels cover: as stated, or −10 to 30 dBm stretched to the one in use."""
        power = self.radio.tx_power_dbm
        return self.labels.tx_power_dbm or (min(-10.0, power), max(30.0, power))

"""Settings of the online agent."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from pipeline.settings.kinds import STRICT, Count, Positive, ascending


@dataclass(frozen=True, config=STRICT)
class DriftSettings:
    """How the world differs from the map."""

    change: str | None = None  # one of the building's `changes`
    # The stochastic scene's new `scene.scatterers.distance`, m.
    distance: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] | None = None

    @property
    def active(self) -> bool:
        return self.change is not None or self.distance is not None


@dataclass(frozen=True, config=STRICT)
class EstimateSettings:
    tones: Annotated[int, Field(ge=4, le=512)] = 32  # of a pilot symbol, across the band
    paths: Annotated[int, Field(ge=1, le=32)] = 4  # the most that SAGE fits to a link
    snr_db: Annotated[float, Field(ge=-60, le=60)] = 10.0  # of the pilots, for the verb's headline
    trials: Annotated[int, Field(ge=2, le=1000)] = 8  # user sets


@dataclass(frozen=True, config=STRICT)
class FinetuneSettings:
    labels: Annotated[int, Field(ge=8, le=100_000)] = 1000
    file: str | None = None  # measured labels, in place of those from the drifted world
    layers: Count = 2  # the last so many are tuned
    steps: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    batch: Annotated[int, Field(ge=1, le=4096)] = 32
    learning_rate: Annotated[float, Field(gt=0, le=10)] = 0.01


@dataclass(frozen=True, config=STRICT)
class TrackSettings:
    runs: Annotated[int, Field(ge=1, le=1000)] = 5  # each with its own users and noise
    super_frames: Annotated[int, Field(ge=2, le=1000)] = 8
    frames: Annotated[int, Field(ge=1, le=1000)] = 4  # in a super-frame
    interval: Annotated[float, Field(gt=0, le=3600)] = 3.0  # s between frames
    speed: Annotated[float, Field(ge=0)] = 1.0  # m/s of an antenna on the rail
    position_error: Annotated[float, Field(ge=0)] = 0.3  # m; standard deviation in x and in y
    motion: Literal["platform", "rooms", "aisles"] | None = None  # None: as suits the scene
    max_rays: Annotated[int, Field(ge=100)] = 32_000  # caps the map's budget in the true world
    threshold: Positive = 0.01  # share of the predicted rate by which a gap counts as drift

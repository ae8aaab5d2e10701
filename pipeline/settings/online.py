"""Settings of the online agent."""

from pydantic.dataclasses import dataclass

from pipeline.settings.kinds import STRICT


@dataclass(frozen=True, config=STRICT)
class DriftSettings:
    pass


@dataclass(frozen=True, config=STRICT)
class EstimateSettings:
    pass


@dataclass(frozen=True, config=STRICT)
class FinetuneSettings:
    pass


@dataclass(frozen=True, config=STRICT)
class TrackSettings:
    pass

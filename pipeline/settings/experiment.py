"""Settings that only `experiment` reads."""

from typing import Annotated

from pydantic import AfterValidator, Field
from pydantic.dataclasses import dataclass

from pipeline.settings.kinds import STRICT, Positive, ascending

Seeds = Annotated[int, Field(ge=2, le=1000)]


@dataclass(frozen=True, config=STRICT)
class ExperimentSettings:
    seeds: Seeds | None = None  # None: as the study says
    # With a distance in m from the rail's middle, on the floor, users stand in a sector.
    distance: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] | None = None
    angle_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0  # of its middle, from broadside
    sector_deg: Annotated[float, Field(ge=0, le=360)] = 0.0  # its whole width
    refresh: bool = False  # whether the methods know the statistics after a drift

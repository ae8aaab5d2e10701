"""Settings under `scene`."""

from dataclasses import field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic.dataclasses import dataclass

from pipeline.settings.kinds import STRICT, Positive, Span, ascending


def _rails(rails: Any) -> Any:
    if rails is None or (isinstance(rails, str) and rails.lower() == "auto"):
        return rails and "auto"
    if isinstance(rails, str | dict) or not all(hasattr(r, "__len__") for r in _items(rails)):
        raise ValueError("write auto, or a list of rails: [[[x,y,z],[x,y,z]],[[x,y,z]]]")
    return rails


def _listed(names: Any) -> Any:
    return names if isinstance(names, list | tuple) else [names]


def _items(value: Any) -> Any:
    return value if hasattr(value, "__len__") else [value]


@dataclass(frozen=True, config=STRICT)
class RailSettings:
    """Metres. Ends left out come from the scene."""

    start: tuple[float, float, float] | None = None
    end: tuple[float, float, float] | None = None
    step: Positive = 0.25


@dataclass(frozen=True, config=STRICT)
class AreaSettings:
    """Metres. Extents left out come from the scene."""

    x: Span | None = None
    y: Span | None = None
    height: float | None = None
    step: Positive = 0.5
    polygon: tuple[tuple[Any, ...], ...] | None = None  # corners, or several rings of them


@dataclass(frozen=True, config=STRICT)
class ScattererSettings:
    """The drawn clusters of the stochastic scene."""

    clusters: Annotated[int, Field(ge=1, le=32)] = 3
    paths: Annotated[int, Field(ge=1, le=32)] = 3
    distance: Annotated[tuple[Positive, Positive], AfterValidator(ascending)] = (2.0, 4.0)  # m
    spread: Annotated[float, Field(ge=0)] = 0.4  # m
    cross_section: Positive = 10.0  # m², of one cluster
    seed: Annotated[int, Field(ge=0)] = 0


@dataclass(frozen=True, config=STRICT)
class SceneSettings:
    name: Literal["subway", "office", "factory", "stochastic", "custom", "deepmimo"] = "subway"
    geometry: str | None = None
    materials: dict[str, str | dict[str, float | str]] = field(default_factory=dict)
    scale: Positive = 1.0
    up: Literal["y", "z", "+z"] = "z"
    rail: RailSettings = field(default_factory=RailSettings)
    area: AreaSettings = field(default_factory=AreaSettings)
    scatterers: ScattererSettings = field(default_factory=ScattererSettings)
    tx_set: int | None = None  # these two choose among a DeepMIMO scenario's sets
    rx_set: int | None = None
    rails: Annotated[Any, AfterValidator(_rails)] = None  # lists of corners, or "auto"
    layout: str | None = None  # a file with rails, an area and hot spots
    max_links: Annotated[int, Field(ge=100)] = 200_000  # where the layout is ours to choose
    calibration: str | None = None  # from `emmap calibrate`
    storey: str | None = None  # of an IFC
    layers: dict[str, Annotated[tuple[str, ...], BeforeValidator(_listed)]] = field(
        default_factory=dict
    )  # of a DXF
    ceiling: Annotated[float, Field(ge=1.6, le=100)] | None = None  # m; of a DXF

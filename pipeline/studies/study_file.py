"""The YAML format of a study."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.io.yaml_text import Entry, read_validated
from pipeline.settings.experiment import Seeds
from pipeline.studies.rivals import LEARNED, METHODS, RACERS

TIME = "time"  # as the swept key: the seconds for which a search has run

_Text = Annotated[str, Field(max_length=100)]
_Key = Annotated[str, AfterValidator(lambda key: key.strip().lower())]


def _flat(settings: Any) -> Any:
    """Nested keys as the dotted ones of the command line."""
    if not isinstance(settings, dict):
        return {} if settings is None else settings
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": leaf for inner, leaf in _flat(value).items()}
        else:
            flat[key] = value
    return flat


def _known(method: str) -> str:
    if method not in (*LEARNED, *METHODS):
        raise ValueError(f"choose one of {', '.join((*LEARNED, *METHODS))}")
    return method


def _labelled(methods: Any) -> Any:
    return {str(name): name for name in methods} if isinstance(methods, list) else methods


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, str | float | int | None):
        raise ValueError("give a number, a word or a list, as on the command line")
    return value


_Value = Annotated[Any, AfterValidator(_plain)]
Keys = Annotated[dict[_Key, _Value], BeforeValidator(_flat)]


class Axis(Entry):
    key: _Key
    values: list[_Value] = Field(min_length=1, max_length=50)
    label: _Text | None = None
    names: list[_Value] | None = None  # shown in place of the values

    @model_validator(mode="after")
    def _one_name_each(self) -> Self:
        if self.names is not None and len(self.names) != len(self.values):
            raise ValueError("give one name for each value")
        return self

    @property
    def shown(self) -> list[Any]:
        return self.names or self.values

    @property
    def numbers(self) -> list[float] | None:
        """The values, if all are numbers. YAML reads 28e9 as text."""
        try:
            return [float(str(value)) for value in self.shown]
        except ValueError:
            return None

    @property
    def joined(self) -> bool:
        """Whether lines can join the points. Names have no order."""
        return self.numbers is not None and len(self.values) > 1


class Study(Entry):
    """Gains are over the last of the `methods`, which map a label to a method's name."""

    title: _Text = ""
    seeds: Seeds = 10
    settings: Keys = Field(default={})
    cases: dict[_Text, Keys] = Field(default={"": {}}, min_length=1, max_length=4)
    measure: Literal["sum_rate", "mean_mbps", "edge_mbps", "covered"] | None = (
        None  # None: the objective's
    )
    x: Axis
    methods: Annotated[
        dict[_Text, Annotated[_Key, AfterValidator(_known)]], BeforeValidator(_labelled)
    ] = Field(min_length=1, max_length=7)

    @property
    def timed(self) -> bool:
        return self.x.key == TIME

    @property
    def learns(self) -> bool:
        return any(method in LEARNED for method in self.methods.values())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(self.x.key in keys for keys in self.cases.values()):
            raise ValueError(f"{self.x.key} is swept and also set by a case; remove it there")
        if self.timed and not all(a < b < 1e6 for a, b in pairwise([0, *(self.x.numbers or [0])])):
            raise ValueError("with the key `time`, give x.values in seconds, rising from above 0")
        if self.timed and not set(self.methods.values()) <= set(RACERS):
            raise ValueError(f"with the key `time`, choose methods from {', '.join(RACERS)}")
        return self


def read_study(path: Path) -> Study:
    return read_validated(path, Study, "describes no study. Give it `x:` and `methods:`")

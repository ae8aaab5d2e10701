"""`calibration.yaml`: what a survey made of a building's materials."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import Field

from pipeline.io import write_text
from pipeline.io.yaml_text import Entry, read_validated
from scenes.building import Building
from scenes.errors import SceneError
from scenes.materials import Factors, Material

log = logging.getLogger(__name__)

VERSION = 1
_DISTANT = 1.3  # times the survey's frequency, or as much below


class Fitted(Entry):
    permittivity: float = Field(ge=1)
    conductivity: float = Field(ge=0)  # S/m
    thickness_factor: float = Field(gt=0)


class Calibration(Entry):
    format: Literal["emmap-calibration"]
    format_version: int
    building: str
    digest: str
    frequency: float = Field(gt=0)  # Hz
    diffraction: bool = False
    error_db: float = Field(ge=0, le=100)
    materials: dict[str, Fitted] = Field(default={})
    untouched: list[str] = Field(default=[])
    offsets_db: dict[str, float] = Field(default={})

    def save(self, path: str | Path) -> None:
        note = (
            ""
            if self.materials
            else "# Fitting did not help, so the materials stay as they were.\n"
        )
        text = yaml.safe_dump(
            self.model_dump(),
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
            width=200,
        )
        write_text(
            Path(path), f"# Give this as scene.calibration=FILE. Hertz, and S/m.\n{note}{text}"
        )


class _Header(Entry, extra="ignore"):
    format: str = ""
    format_version: int = 0


def describe(
    building: Building, frequency: float, factors: Mapping[str, Factors], **more: Any
) -> Calibration:
    materials = {}
    for name, own in {part.material.name: part.material for part in building.parts}.items():
        if name in factors:
            at = replace(own, fitted=factors[name]).at(frequency)
            values = at.permittivity, at.conductivity, factors[name].thickness
            materials[name] = dict(
                zip(Fitted.model_fields, (float(f"{v:.5g}") for v in values), strict=True)
            )
    about = {"building": building.name, "digest": building.digest()[:16], "frequency": frequency}
    header = {"format": "emmap-calibration", "format_version": VERSION}
    return Calibration.model_validate(header | about | more | {"materials": materials})


def calibrated(building: Building, path: Path, frequency: float) -> Building:
    """At another frequency, in hertz, each value keeps its ratio to the building's own."""
    header = read_validated(path, _Header, "is no calibration. Make one with `emmap calibrate`")
    if header.format != "emmap-calibration":
        raise SceneError(f"{path} is no calibration. Make one with `emmap calibrate`.")
    if header.format_version > VERSION:
        raise SceneError(f"{path} has format version {header.format_version}. Upgrade emmap.")
    found = read_validated(path, Calibration, "is empty")
    unknown = found.materials.keys() - {part.material.name for part in building.parts}
    if found.digest != building.digest()[:16] or unknown:
        raise SceneError(
            f"{path} is of another building, '{found.building}', or of this one with other shapes, "
            "scene.materials or trace.diffuse. Give the keys that made it, or calibrate again."
        )
    if not 1 / _DISTANT <= frequency / found.frequency <= _DISTANT:
        log.warning(
            f"{path} was fitted at {found.frequency / 1e9:g} GHz, far from {frequency / 1e9:g}. "
            "Its materials are carried over by the ITU's laws, and its error is no guide here."
        )

    def fitted(material: Material) -> Material:
        if (entry := found.materials.get(material.name)) is None:
            return material
        own = material.at(found.frequency)
        permittivity = (entry.permittivity - 1) / max((own.permittivity or 1) - 1, 1e-9)
        conductivity = entry.conductivity / max(own.conductivity, 1e-12)
        return replace(material, fitted=Factors(permittivity, conductivity, entry.thickness_factor))

    return replace(
        building.with_materials(fitted), error_db=found.error_db, diffracts=found.diffraction
    )

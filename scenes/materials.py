"""Radio materials, and the names that people give them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from scenes.errors import SceneError

# ITU-R P.2040, as Sionna RT has it. For each band from `lo` to `hi` GHz, the first that fits:
# (lo, hi, a, b, c, d), with a permittivity of a·f^b and a conductivity of c·f^d S/m.
# fmt: off
ITU: dict[str, tuple[tuple[float, ...], ...]] = {
    "asphalt_concrete": ((1, 40, 4.83, 0, 0.0108, 1.3969),),
    "brick": ((1, 40, 3.91, 0, 0.0238, 0.16),
        (110, 330, 4.15, 0, 0.0006, 1.5712)),
    "carpet_tile": ((1, 40, 2.08, 0, 0.0009, 0.82),),
    "ceiling_board": ((1, 100, 1.48, 0, 0.0011, 1.075),
        (220, 450, 1.52, 0, 0.0029, 1.029),
        (100, 400, 1.2567, 0, 0.00013, 1.454)),
    "chipboard": ((1, 100, 2.58, 0, 0.0217, 0.78),
        (100, 200, 2.16, 0, 0.0023, 1.359)),
    "clear_acrylic": ((110, 330, 2.58, 0, 0.0001, 1.6524),),
    "concrete": ((1, 100, 5.24, 0, 0.0462, 0.7822),
        (110, 330, 5.17, 0, 0.0145, 1.09)),
    "floorboard": ((50, 100, 3.66, 0, 0.0044, 1.3515),
        (220, 300, 5.27, 0, 2.22e-17, 7.3413),
        (300, 400, 5.27, 0, 0.0003, 2.0298),
        (400, 450, 5.27, 0, 49.8726, 0),
        (100, 400, 3.1575, 0, 0.001675, 1.32775)),
    "glass": ((0.1, 100, 6.31, 0, 0.0036, 1.3394),
        (220, 450, 5.79, 0, 0.0004, 1.658),
        (100, 400, 6.5767, 0, 0.0012, 1.4697)),
    "marble": ((1, 60, 7.074, 0, 0.0055, 0.9262),
        (110, 330, 7.94, 0, 0.0001, 1.733),
        (100, 400, 8.62, 0, 0.0027, 1.15)),
    "medium_dry_ground": ((1, 10, 15, -0.1, 0.035, 1.63),),
    "metal": ((1, 100, 1, 0, 1e+07, 0),),
    "plasterboard": ((1, 100, 2.73, 0, 0.0085, 0.9395),
        (110, 330, 2.56, 0, 0.0001, 1.7799),
        (100, 400, 2.65, 0, 0.0002, 1.598)),
    "plywood": ((1, 40, 2.71, 0, 0.33, 0),
        (110, 330, 1.94, 0, 0.0067, 0.9982),
        (100, 400, 2.17, 0, 0.0063, 1.045)),
    "vacuum": ((0.001, 100, 1, 0, 0, 0),),
    "very_dry_ground": ((1, 10, 3, 0, 0.00015, 2.52),),
    "vinyl_tile": ((1, 40, 3.62, 0, 0.0051, 0.8422),),
    "wet_ground": ((1, 10, 30, -0.4, 0.15, 1.3),),
    "wood": ((0.001, 100, 1.99, 0, 0.0047, 1.0718),
        (110, 330, 1.82, 0, 0.004, 1.0761),
        (100, 400, 2.1183, 0, 0.0055, 1.1113)),
}
# fmt: on
OPAQUE = 1e-10  # a slab that passes less power than this, head-on, ends a path
DEFAULT_THICKNESS = 0.1
_EPSILON_0, _LIGHT = 8.8541878128e-12, 299_792_458.0  # F/m, m/s


class Factors(NamedTuple):
    """By which a calibration scales a material, at any frequency."""

    permittivity: float  # on its excess over 1
    conductivity: float
    thickness: float


@dataclass(frozen=True)
class Material:
    """A slab of `thickness` metres: an ITU material, or a permittivity and a conductivity (S/m).

    `scattering` is the coefficient that is traced. It takes power from specular paths, so it
    stays 0, whatever the file states, until `Building.with_scattering` is called.
    """

    name: str
    itu: str | None = None
    thickness: float = DEFAULT_THICKNESS
    permittivity: float | None = None
    conductivity: float = 0.0
    xpd: float = 0.0
    stated_scattering: float | None = None
    scattering: float = 0.0
    stated_thickness: bool = False  # if not, a solid's is measured
    fitted: Factors | None = None  # `at` applies them

    def __str__(self) -> str:
        own = f"permittivity {self.permittivity:g}" if self.permittivity else "unknown"
        return (self.itu or own) + f", {1000 * self.thickness:.0f} mm" * self.stated_thickness

    @property
    def known(self) -> bool:
        return self.itu is not None or self.permittivity is not None

    @property
    def metallic(self) -> bool:
        return self.itu == "metal" or self.conductivity > 1e3

    @property
    def invisible(self) -> bool:
        return self.itu == "vacuum" or (self.permittivity, self.conductivity) == (1, 0)

    def defined_at(self, frequency: float) -> bool:
        """Whether the material has properties at a frequency in Hz."""
        if self.itu is None:
            return self.known
        return any(lo <= frequency / 1e9 <= hi for lo, hi in bands_ghz(self.itu))

    def at(self, frequency: float) -> "Material":
        """With its permittivity and conductivity at a frequency in Hz, in place of its ITU name."""
        if self.fitted:
            own, (permittivity, conductivity, thickness) = (
                replace(self, fitted=None).at(frequency),
                self.fitted,
            )
            return replace(
                own,
                permittivity=own.permittivity and 1 + permittivity * (own.permittivity - 1),
                conductivity=conductivity * own.conductivity,
                thickness=thickness * own.thickness,
            )
        ghz = frequency / 1e9
        for lo, hi, a, b, c, d in ITU.get(self.itu or "", ()):
            if lo <= ghz <= hi:
                return replace(self, itu=None, permittivity=a * ghz**b, conductivity=c * ghz**d)
        return self

    def shares(
        self, frequency: float, cosines: Float[np.ndarray, " angle"]
    ) -> Float[np.ndarray, "2 2 angle"]:
        """The power that the slab reflects and passes, each for TE and TM, by ITU-R P.2040."""
        return np.abs(self.coefficients(frequency, cosines)) ** 2

    def coefficients(
        self, frequency: float, cosines: Float[np.ndarray, " angle"]
    ) -> Complex[np.ndarray, "2 2 angle"]:
        """The same for the field."""
        own = self.at(frequency)
        eta = (own.permittivity or 1) - 1j * own.conductivity / (2 * np.pi * frequency * _EPSILON_0)
        root = np.sqrt(eta - 1 + cosines**2)
        facing = np.array([cosines + 0j, eta * cosines])
        r = (facing - root) / (facing + root)
        through = np.exp(-2j * np.pi * own.thickness * frequency / _LIGHT * root)
        return [r * (1 - through**2), (1 - r**2) * through] / (1 - (r * through) ** 2)

    def opaque_at(self, frequency: float) -> bool:
        return bool(self.shares(frequency, np.ones(1))[1, 0, 0] < OPAQUE)


@dataclass(frozen=True)
class Override:
    """What the user says of a material, over what its file says."""

    itu: str | None = None
    permittivity: float | None = None
    conductivity: float | None = None  # S/m
    thickness: float | None = None  # m

    def on(self, material: Material) -> Material:
        if self.itu is not None:
            material = replace(material, itu=self.itu, permittivity=None, conductivity=0.0)
        if self.permittivity is not None:
            numbers = self.permittivity, self.conductivity or 0.0
            material = replace(material, itu=None, permittivity=numbers[0], conductivity=numbers[1])
        if self.thickness is not None:
            material = replace(material, thickness=self.thickness, stated_thickness=True)
        return material


def bands_ghz(itu: str) -> list[tuple[float, float]]:
    """Where an ITU material is defined, with bands that touch joined."""
    bands: list[tuple[float, float]] = []
    for lo, hi, *_ in sorted(ITU[itu]):
        if bands and lo <= bands[-1][1]:
            lo, hi = bands[-1][0], max(hi, bands.pop()[1])
        bands.append((lo, hi))
    return bands


def plain_name(name: str) -> str:
    """`mat-ITU_Béton.001` as `beton_001`, which can be typed as a config key."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.sub(r"[\W_]+", "_", unaccented).strip("_")
    return re.sub(r"^(mat_)?(itu_)?", "", words) or "unnamed"


def base_name(name: str) -> str:
    """The plain name without the number that Blender gives to copies."""
    return re.sub(r"_\d+$", "", plain_name(name))


def itu_name(name: str) -> str | None:
    """The ITU material that a name spells, if any."""
    return base_name(name) if base_name(name) in ITU else None


def override_for(names: tuple[str, ...], mapping: Mapping[str, Override]) -> Override:
    """What `scene.materials` says of the first of these names that it mentions."""
    keys = (key for name in names for key in (plain_name(name), base_name(name)))
    return next((mapping[key] for key in keys if key in mapping), Override())


def read_override(key: str, given: object) -> Override:
    """From an ITU name or a mapping. `key` is for messages."""
    entry: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"itu": given}
    entry = {str(name).lower(): value for name, value in entry.items() if value is not None}
    if (name := entry.pop("itu", None)) is not None and itu_name(str(name)) is None:
        raise SceneError(
            f"{key} is '{name}', which is no ITU material. Choose one of: {', '.join(ITU)}; or "
            f"write {key}={{permittivity:4,conductivity:0.1}}, in S/m."
        )
    for what, value in entry.items():
        least = {"permittivity": 1, "conductivity": 0, "thickness": 1e-6}.get(what)
        if least is None:
            raise SceneError(
                f"{key} has no '{what}'. Give itu, permittivity, conductivity or thickness."
            )
        if not (isinstance(value, int | float) and least <= value < np.inf):
            raise SceneError(f"{key}.{what} is {value}. Give a number, at least {least:g}.")
    electric = {"permittivity", "conductivity"} & entry.keys()
    if electric and (name is not None or "permittivity" not in electric):
        raise SceneError(f"Give {key} either an ITU name, or a permittivity with its conductivity.")
    return Override(name and itu_name(str(name)), **entry)

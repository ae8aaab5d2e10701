"""Radio materials, and the names that people give them."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

# The bands in GHz where ITU-R P.2040, as Sionna RT implements it, defines each material.
ITU_BANDS_GHZ: dict[str, tuple[tuple[float, float], ...]] = {
    "asphalt_concrete": ((1, 40),),
    "brick": ((1, 40), (110, 330)),
    "carpet_tile": ((1, 40),),
    "ceiling_board": ((1, 450),),
    "chipboard": ((1, 200),),
    "clear_acrylic": ((110, 330),),
    "concrete": ((1, 100), (110, 330)),
    "floorboard": ((50, 450),),
    "glass": ((0.1, 450),),
    "marble": ((1, 60), (100, 400)),
    "medium_dry_ground": ((1, 10),),
    "metal": ((1, 100),),
    "plasterboard": ((1, 400),),
    "plywood": ((1, 40), (100, 400)),
    "vacuum": ((0.001, 100),),
    "very_dry_ground": ((1, 10),),
    "vinyl_tile": ((1, 40),),
    "wet_ground": ((1, 10),),
    "wood": ((0.001, 400),),
}
DEFAULT_THICKNESS = 0.1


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

    @property
    def known(self) -> bool:
        return self.itu is not None or self.permittivity is not None

    @property
    def metallic(self) -> bool:
        return self.itu == "metal" or self.conductivity > 1e3

    def defined_at(self, frequency: float) -> bool:
        """Whether the material has properties at a frequency in Hz."""
        if self.itu is None:
            return self.known
        return any(lo <= frequency / 1e9 <= hi for lo, hi in ITU_BANDS_GHZ[self.itu])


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
    return base_name(name) if base_name(name) in ITU_BANDS_GHZ else None


def mapped_name(names: tuple[str, ...], mapping: Mapping[str, str]) -> str | None:
    """What `scene.materials` makes of the first of these names that it mentions."""
    keys = (key for name in names for key in (plain_name(name), base_name(name)))
    return next((mapping[key] for key in keys if key in mapping), None)

"""Radio materials guessed from what architects call things, in English, German and French."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from scenes.materials import Material, Override, itu_name, override_for, plain_name

CAVITY = "cavity"  # air, studs, insulation and foils: nearly nothing to a wave

# The first that fits counts: reinforced concrete is no steel, and glass wool no glass.
# `<` and `>` stand for the start and the end of a word.
_MATERIALS = {
    "plasterboard": "plaster|gyps|gips|<platre|<placo|drywall|sheetrock|trockenbau|"
    "<ba_?1[358]>|<gk[bf]?>",
    CAVITY: "<studs?>|furring|framing|joist|lumber|batten|sta?e?nder|lattung|<[cu]w_?\\d*>|"
    "ossature|montant|<air>|luft|cavity|<vide>|hohlraum|insul|da?e?mm|isola|<wool|wolle|<laine|"
    "polysty|<[ex]ps>|foam|fib(er|re)_?glas|membran|barrier|vapou?r|folie|sperre|bitum|<epdm",
    "concrete": "concrete|beton|<cmu>|<stb>|cement|zement|ciment|screed|estrich|<chape|parpaing|"
    "<agglo>|mortar|mo?e?rtel|mortier|grout|putz>|render|stucco|enduit|hormigon",
    "brick": "brick|masonry|ziegel|klinker|mauerwerk|kalksand|backstein|<ks>|brique|maconnerie",
    "glass": "<glass|glas>|<glas|glaz|verglas|<verre|<vitr|crystal",
    "metal": "metal|steel|<iron>|<alu|copper|<zin[ck]|stahl|<eisen|blech|kupfer|<acier|<fer>|<inox|"
    "<tole>|chrom",
    "ceiling_board": "acousti|akustik|ceiling_(tile|board)|rasterdecke|faux_plafond",
    "chipboard": "chipboard|particle|<osb|<mdf|spanplatte|agglomere",
    "wood": "wood|timber|<oak|<pine>|<clt>|holz|<eiche|<buche|<fichte|par[kq]u?et|<bois|<chene|"
    "contreplaque",
    "marble": "marble|granit|stone|ceramic|<tiles?>|travertin|onyx|marmor|stein>|fliese|keramik|"
    "marbre|pierre|carrelage",
}
_ROLES = {
    "window": "window|fenster|fenetre|curtain|<curt>|rideau",
    "door": "<door|tu?e?r(en)?>|<portes?>",
    "partition": "partition|<prtn|trennwand|cloison",
    "wall": "wall|wa?e?nde?>|mauer|<murs?>|<voiles?>|<muros?>|<pared",
    "column": "column|<cols>|pillar|stu?e?tze|sa?e?ule|pfeiler|poteau|pilier|colonne",
    "slab": "floor|slab|roof|ceiling|boden|decke|dach|<sol>|dalle|plancher|plafond|<toit",
    "stair": "stair|treppe|escalier",
}


class Guess(NamedTuple):
    itu: str | None
    why: str
    thickness: float | None = None  # m; None to measure it


_BY_ROLE = {
    "window": ("glass", 0.008),
    "door": ("wood", 0.04),
    "partition": ("plasterboard", 0.025),
    "ceiling": ("ceiling_board", 0.015),
}


@dataclass
class Guesser:
    """Makes the materials of one file, and keeps the reason for each guess."""

    mapping: Mapping[str, Override]
    reasons: dict[str, str] = field(default_factory=dict)

    def material(self, name: str, guess: Guess) -> Material:
        own = Material(plain_name(name), guess.itu)
        override = override_for((name,), self.mapping)
        if guess.itu and guess.why and override.itu is None and override.permittivity is None:
            self.reasons.setdefault(own.name, guess.why)
        # What was guessed of one material's thickness says nothing of another's.
        same = override.permittivity is None and override.itu in (None, guess.itu)
        return override.on(Override(thickness=guess.thickness if same else None).on(own))


def material_in(name: str) -> str | None:
    """The ITU material that a name speaks of, or `CAVITY`."""
    return itu_name(name) or _first(_MATERIALS, name)


def role_in(name: str) -> str | None:
    """The part of a building that a name speaks of."""
    return _first(_ROLES, name)


def by_name(names: Sequence[str], role: str | None) -> Guess:
    """By the first name that tells, or else by the role."""
    usual, thickness = _BY_ROLE.get(role or "", ("concrete" if role else None, None))
    for name in names:
        itu = material_in(name)
        if itu == CAVITY and role in ("wall", "partition"):
            return Guess("plasterboard", "its name, as a stud wall", _BY_ROLE["partition"][1])
        if itu not in (None, CAVITY):
            # Drawn solid, these are hollow or thin.
            thin = {"plasterboard": 0.025, "glass": 0.008}.get(itu or "", thickness)
            return Guess(itu, "its name", thin)
    return Guess(usual, f"being a {role}", thickness)


def by_layers(layers: Sequence[tuple[str, float]]) -> Guess | None:
    """One slab of the material that absorbs most, as thick as absorbs like all. In metres."""
    known = [(material_in(name), thickness) for name, thickness in layers if thickness > 0]
    solid = [(itu, thickness) for itu, thickness in known if itu and itu != CAVITY]
    if not solid:
        return None
    if max(known, key=lambda layer: layer[1])[0] is None:
        return None  # the core is unknown, and its plaster says nothing of it
    loss = [thickness * _loss(itu) for itu, thickness in solid]
    main = solid[loss.index(max(loss))][0]
    return Guess(main, "its layers", round(sum(loss) / _loss(main), 3) or 0.001)


def _loss(itu: str) -> float:
    """In proportion to the decibels in a metre at 10 GHz."""
    at = Material(itu, itu).at(10e9)
    return at.conductivity / (at.permittivity or 1) ** 0.5 + 1e-9


def _first(patterns: Mapping[str, str], name: str) -> str | None:
    words = plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    for found, pattern in patterns.items():
        if re.search(pattern.replace("<", "(?:^|[_0-9])").replace(">", "(?![a-z])"), words):
            return found
    return None

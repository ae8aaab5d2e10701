"""What was found in a building, in figures and in words."""

from collections import Counter
from typing import Any

from scenes.building import Building
from scenes.checks import extent
from scenes.geometry.mesh import areas

_MOST_KINDS = 8  # of slab that the words list


def inventory(building: Building) -> dict[str, Any]:
    """Slabs are listed by material and thickness, with the largest area first."""
    traced = building.traceable
    area: Counter[tuple[str, float, bool]] = Counter()
    for slab in traced.slabs:
        material = slab.material
        area[material.name, material.thickness, material.stated_thickness] += slab.region.area
    return {
        "extent_m": building.bounds.T.round(6).tolist(),
        "triangles": len(building.triangles),
        "planes": traced.planes,
        "overlap_m2": round(traced.overlap, 2),
        "materials": material_shares(building),
        "slabs": [
            {"material": name, "thickness_m": metres, "stated": stated, "area_m2": round(size, 2)}
            for (name, metres, stated), size in area.most_common()
        ],
    }


def material_shares(building: Building) -> list[dict[str, Any]]:
    """Each material with its share of the surface, the largest first."""
    area: Counter[str] = Counter()
    for part in building.parts:
        area[part.material.name] += areas(part.triangles).sum()
    traced_as = {part.material.name: str(part.material) for part in building.parts}
    return [
        {
            "name": name,
            "share": round(float(size / area.total()), 4),
            "traced_as": traced_as[name],
            "guessed_from": building.guesses.get(name),
        }
        for name, size in area.most_common()
    ]


def assumptions(building: Building) -> str:
    """What was guessed in reading a file, with the keys that change it."""
    guessed = (
        [each for each in material_shares(building) if each["guessed_from"]]
        if building.guesses
        else []
    )
    lines = [
        *building.notes,
        *["Materials were guessed. Each with its share of the surface, and its key:"]
        * bool(guessed),
    ]
    return "\n".join(
        lines
        + [
            "  {share:5.1%} {traced_as}, from {guessed_from}: scene.materials.{name}".format_map(
                each
            )
            for each in guessed
        ]
    )


def in_words(building: Building) -> str:
    found = inventory(building)
    lines = [
        f"The building spans {extent(building)}, with {found['triangles']:,} triangles in "
        f"{found['planes']:,} planes."
    ]
    if slabs := found["slabs"]:
        lines.append("These solids are traced as one slab each:")
        lines += [
            f"  {slab['area_m2']:,.1f} m² of {slab['material']}, {slab['thickness_m']:g} m thick "
            f"({'as stated' if slab['stated'] else 'measured'})"
            for slab in slabs[:_MOST_KINDS]
        ]
        lines += [f"  and {len(slabs) - _MOST_KINDS} more kinds"] * (len(slabs) > _MOST_KINDS)
    if found["overlap_m2"]:
        lines.append(
            f"{found['overlap_m2']:,g} m² of surfaces overlap in one plane. They are merged, and "
            "of two materials the smaller surface's stays."
        )
    return "\n".join(lines)

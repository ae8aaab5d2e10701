"""What was found in a building, in figures and in words."""

from collections import Counter
from typing import Any

from scenes.building import Building
from scenes.checks import extent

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
        "slabs": [
            {"material": name, "thickness_m": metres, "stated": stated, "area_m2": round(size, 2)}
            for (name, metres, stated), size in area.most_common()
        ],
    }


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

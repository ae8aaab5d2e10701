"""From a building as it is drawn to the surfaces that are traced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from scenes.geometry.bodies import find_bodies
from scenes.geometry.facets import Soup, coarsened
from scenes.geometry.mesh import Part, distinct_rows, weld
from scenes.geometry.overlaps import merge_overlaps
from scenes.geometry.planes import find_planes
from scenes.geometry.slabs import Slab, find_slabs

_NEAR = 200.0  # m from the world's origin within which single precision is good enough


@dataclass(frozen=True, eq=False)
class Traceable:
    """Coordinates are metres from `origin`."""

    origin: Float[np.ndarray, "3"]
    parts: tuple[Part, ...] = ()
    slabs: tuple[Slab, ...] = ()
    planes: int = 0
    overlap: float = 0.0  # m² that were merged
    coarsened: bool = False  # whether finely meshed flat faces got fewer triangles


def make_traceable(parts: Sequence[Part]) -> Traceable:
    if not parts:
        return Traceable(np.zeros(3))
    triangles = np.concatenate([part.triangles for part in parts])
    middle = (triangles.min(axis=(0, 1)) + triangles.max(axis=(0, 1))) / 2
    origin = middle.round() if np.abs(middle).max() > _NEAR else np.zeros(3)
    triangles -= origin
    part = np.repeat(np.arange(len(parts)), [len(each.faces) for each in parts])
    planes, bodies = find_planes(triangles), find_bodies(parts, triangles, part)
    soup = Soup(triangles, part, planes.of_triangle, bodies.of_triangle, np.zeros(len(part)))

    soup, doubled = coarsened(soup, planes)
    fewer = len(soup.part) < len(part)
    soup, slabs = find_slabs(soup, planes, bodies)
    material = bodies.material[bodies.of_triangle[np.searchsorted(part, range(len(parts)))]]
    soup, overlap = merge_overlaps(soup, planes, material)
    return Traceable(
        origin, _as_parts(soup, parts), tuple(slabs), len(planes.offset), doubled + overlap, fewer
    )


def _as_parts(soup: Soup, drawn: Sequence[Part]) -> tuple[Part, ...]:
    first, group = distinct_rows(np.column_stack([soup.part, soup.thickness]))
    order, parts = np.argsort(group, kind="stable"), []
    for row, rows in zip(first, np.split(order, np.cumsum(np.bincount(group))), strict=False):
        part, thickness = drawn[soup.part[row]], float(soup.thickness[row])
        material = replace(part.material, thickness=thickness or part.material.thickness)
        mesh = weld(soup.triangles[rows], part.solid, turn=not thickness)
        parts.append(Part(part.name, material, *mesh, part.solid, thickness > 0))
    return tuple(part for part in parts if len(part.faces))

"""Merge surfaces that overlap in one plane, of which a ray would meet either by chance."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely

from scenes.geometry.facets import Facet, Soup, covered_twice, find_facets, tidy
from scenes.geometry.mesh import normals
from scenes.geometry.planes import FLAT, Planes


def merge_overlaps(soup: Soup, planes: Planes, material: np.ndarray) -> tuple[Soup, float]:
    """Also the m² that overlapped. `material` has a number for each part.

    Of two sheets, or two slabs' faces that look the same way, the smaller stays: a door in its
    wall, a rug on the floor. A slab's face against anything else steps back into its slab, so that
    both are crossed.
    """
    side = np.sign(np.sum(normals(soup.triangles) * planes.normal[soup.plane], axis=1))
    side *= soup.thickness > 0
    by_plane = defaultdict(list)
    for facet in find_facets(soup, planes, material[soup.part], soup.thickness, side):
        by_plane[soup.plane[facet.rows[0]]].append(facet)
    old, new, area = [], [], 0.0
    for facets in by_plane.values():
        if len(facets) == 1 and len(facets[0].rows) <= 2:
            continue
        facets.sort(key=lambda facet: round(facet.outline.area, 4))
        for i, facet in enumerate(facets):
            alike = [other for other in facets[:i] if side[other.first] == side[facet.first]]
            unlike = [other for other in facets if side[other.first] != side[facet.first]]
            hidden = _under(facet, alike)
            touched = tidy(_under(facet, unlike if side[facet.first] else []) - hidden)
            if (twice := covered_twice(facet) + hidden.area) or touched.area:
                area += twice
                behind, step = facet.meshed(touched), FLAT * facet.frame.normal
                old.append(facet)
                new.append(facet.meshed(tidy(facet.outline - hidden - touched)))
                new.append(replace(behind, triangles=behind.triangles - step))
    return soup.swapped(old, new), area


def _under(facet: Facet, others: list[Facet]) -> shapely.Geometry:
    cover = shapely.union_all([facet.frame.seen(other.outline, other.frame) for other in others])
    return tidy(facet.outline & cover)

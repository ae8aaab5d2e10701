"""Find the two faces of each wall, door or floor that is drawn as a solid.

Faces pair by geometry and material alone, since neither normals nor objects can be trusted: they
are parallel, near each other, and wider than they are apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float

from scenes.geometry.bodies import Bodies
from scenes.geometry.facets import Facet, Frame, Soup, facing, find_facets, grown, near_pairs, tidy
from scenes.geometry.mesh import normals
from scenes.geometry.planes import FLAT, Planes
from scenes.materials import Material

THICKEST, THICKEST_MASONRY = 0.5, 1.0  # m
_MASONRY = ("concrete", "brick", "marble")
_PARALLEL = np.cos(np.radians(1))
# Points spread over a triangle, as weights of its corners.
_PROBES = 0.9 * np.vstack([np.eye(3), (1 - np.eye(3)) / 2, np.full(3, 1 / 3)]) + 0.1 / 3


@dataclass(eq=False)
class Slab:
    """The prism from `region`, in the plane of `frame`, to `depth` metres along its normal."""

    frame: Frame
    region: shapely.Geometry
    depth: float
    material: Material  # with the thickness that is traced
    part: int

    def holds(
        self, xyz: Float[np.ndarray, "*batch 3"], slack: float = 0
    ) -> Bool[np.ndarray, "*batch"]:
        u, v, w = np.moveaxis(self.frame.local(xyz), -1, 0)
        inside = np.abs(w - self.depth / 2) < abs(self.depth) / 2 + FLAT
        region = grown(self.region, slack) if slack else self.region
        inside[inside] = shapely.contains_xy(region, u[inside], v[inside])
        return inside

    @property
    def shadow(self) -> shapely.Geometry:
        """Its bounding box on the floor plan."""
        corners = self.frame.world(shapely.get_coordinates(self.region))
        both = np.vstack([corners, corners + self.depth * self.frame.normal])[:, :2]
        return shapely.box(*both.min(axis=0) - 2 * FLAT, *both.max(axis=0) + 2 * FLAT)


class _Pair(NamedTuple):
    slab: Slab
    faces: tuple[Facet, Facet]


def find_slabs(soup: Soup, planes: Planes, bodies: Bodies) -> tuple[Soup, list[Slab]]:
    """In the new soup each slab's skin faces outwards and has its thickness."""
    facets = [
        f for f in find_facets(soup, planes, soup.body) if bodies.may_fill[soup.body[f.first]]
    ]
    free: dict[Facet, shapely.Geometry] = {}  # what no slab has taken yet
    pairs = [
        p for a, b, depth in _candidates(facets, bodies) for p in _pair(a, b, depth, free, bodies)
    ]
    for pair in pairs:
        _take_in_corners(pair, free)
    skins = [skin for pair in pairs for skin in _skins(pair)]
    rests = [facet.meshed(rest) for facet, rest in free.items() if not rest.is_empty]
    return _with_rims(soup.swapped(free, skins + rests), pairs, bodies), [p.slab for p in pairs]


def _candidates(facets: Sequence[Facet], bodies: Bodies) -> Iterator[tuple[Facet, Facet, float]]:
    """With the second's height over the first. Faces of one body come first, and near ones."""
    if not facets:
        return
    a, b = near_pairs(facets, THICKEST_MASONRY + FLAT).T
    body = np.array([facet.soup.body[facet.first] for facet in facets])
    normal = np.array([facet.frame.normal for facet in facets])
    centre = np.array([facet.triangles.mean(axis=(0, 1)) for facet in facets])
    area = np.array([facet.area for facet in facets])
    a, b = np.where(area[a] >= area[b], [a, b], [b, a])  # the larger has the truer normal
    depth = np.sum((centre[b] - centre[a]) * normal[a], axis=1)
    masonry = np.array([material.itu in _MASONRY for material in bodies.materials])[bodies.material]
    one = body[a] == body[b]
    massive = one & masonry[body[a]] & (bodies.girth[body[a]] < np.abs(depth))
    most = np.where(massive, THICKEST_MASONRY, THICKEST)
    fits = (np.abs(np.sum(normal[a] * normal[b], axis=1)) > _PARALLEL) & (np.abs(depth) > 2 * FLAT)
    fits &= (np.abs(depth) < most + FLAT) & (bodies.material[body[a]] == bodies.material[body[b]])
    fits &= one | bodies.may_pair[body[a]] & bodies.may_pair[body[b]]
    for i in np.lexsort((np.abs(depth), ~one)):
        if fits[i]:
            yield facets[a[i]], facets[b[i]], float(depth[i])


def _pair(
    a: Facet, b: Facet, depth: float, free: dict[Facet, shapely.Geometry], bodies: Bodies
) -> Iterator[_Pair]:
    left_a, left_b = free.get(a, a.outline), free.get(b, b.outline)
    pieces = shapely.get_parts(tidy(left_a & a.frame.seen(left_b, b.frame)))
    wide = pieces[~shapely.is_empty(grown(pieces, -0.47 * abs(depth)))]
    if len(wide):
        region, material = shapely.union_all(wide), bodies.material_of(a.soup.body[a.first])
        free[a], free[b] = tidy(left_a - region), tidy(left_b - b.frame.seen(region, a.frame))
        if not material.stated_thickness:
            material = replace(material, thickness=round(2000 * abs(depth)) / 2000)
        for piece in wide:
            yield _Pair(Slab(a.frame, piece, depth, material, a.soup.part[a.first]), (a, b))


def _take_in_corners(pair: _Pair, free: dict[Facet, shapely.Geometry]) -> None:
    """Where another wall joins, a strip of one face has no face opposite. It is the slab's too."""
    slab, reach = pair.slab, max(THICKEST, abs(pair.slab.depth)) + 2 * FLAT
    for facet in pair.faces:
        if not (left := free[facet]).is_empty:
            narrow = tidy(left - grown(grown(left, -reach / 2), reach / 2))
            own = facet.frame.seen(slab.region, slab.frame)
            strips = shapely.get_parts(narrow)
            strips = shapely.union_all(strips[shapely.dwithin(strips, own, 2 * FLAT)])
            if not (strips := tidy(strips & grown(own, reach))).is_empty:
                free[facet] = tidy(left - strips)
                both = grown(slab.region | slab.frame.seen(strips, facet.frame), FLAT)
                slab.region = tidy(grown(both, -FLAT))


def _skins(pair: _Pair) -> Iterator[Soup]:
    slab = pair.slab
    for facet, side in zip(pair.faces, (-1, 1), strict=True):
        skin = facet.meshed(tidy(facet.outline & facet.frame.seen(slab.region, slab.frame)))
        outwards = facing(skin.triangles, side * slab.depth * slab.frame.normal)
        yield replace(skin, triangles=outwards, thickness=skin.thickness + slab.material.thickness)


def _with_rims(soup: Soup, pairs: Sequence[_Pair], bodies: Bodies) -> Soup:
    """Ends, tops and jambs have a slab on one side. Those with one on both sides are dropped."""
    if not pairs:
        return soup
    owners = [[facet.soup.body[facet.first] for facet in pair.faces] for pair in pairs]
    rows = np.flatnonzero((soup.thickness == 0) & np.isin(soup.body, owners))
    normal = normals(soup.triangles[rows])
    normal *= 2 * FLAT / (np.linalg.norm(normal, axis=1, keepdims=True) + 1e-30)
    probes = (
        _PROBES @ soup.triangles[rows] + np.array([-1, 1])[:, None, None, None] * normal[:, None]
    )
    inside, thickness = np.zeros(probes.shape[:-1], bool), np.zeros(len(rows))
    tree = shapely.STRtree(shapely.multipoints(probes[0, ..., :2]))
    for (slab, _), own in zip(pairs, owners, strict=True):
        near = tree.query(slab.shadow)
        near = near[bodies.material[soup.body[rows[near]]] == bodies.material[own[0]]]
        inside[:, near] |= (held := slab.holds(probes[:, near]))
        mine = near[held.any(axis=(0, 2)) & np.isin(soup.body[rows[near]], own)]
        thickness[mine] = slab.material.thickness
    behind, before = inside.all(axis=2) & (thickness > 0)
    triangles, all_thickness = soup.triangles.copy(), soup.thickness.copy()
    triangles[rows[before]] = triangles[rows[before], ::-1]
    all_thickness[rows] = thickness * (behind | before)
    kept = np.delete(np.arange(len(triangles)), rows[behind & before])
    return replace(soup, triangles=triangles, thickness=all_thickness)[kept]

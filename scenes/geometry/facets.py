"""Loose triangles, and their flat stretches as polygons that can be cut and meshed anew."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import shapely
from jaxtyping import Float, Int

from scenes.geometry.mesh import Triangles, areas, corner_numbers, distinct_rows, normals
from scenes.geometry.planes import FLAT, Planes

SMALLEST = 0.02  # m²; a smaller facet stays as it is drawn


@dataclass(frozen=True)
class Soup:
    """Triangles with what is known of each."""

    triangles: Triangles
    part: Int[np.ndarray, " face"]
    plane: Int[np.ndarray, " face"]
    body: Int[np.ndarray, " face"]  # equal for what hangs together, and is of one material
    thickness: Float[np.ndarray, " face"]  # m of the slab whose outward face it is; 0 for a sheet

    def __getitem__(self, rows: np.ndarray) -> "Soup":
        return Soup(*(getattr(self, each.name)[rows] for each in fields(self)))

    def swapped(self, old: Iterable["Facet"], new: Iterable["Soup"]) -> "Soup":
        """Without the triangles of some facets, and with others."""
        kept = np.ones(len(self.part), bool)
        for facet in old:
            kept[facet.rows] = False
        soups = [self[kept], *new]
        return Soup(*(np.concatenate([getattr(s, f.name) for s in soups]) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in a plane. The third of the `axes` is its normal."""

    origin: Float[np.ndarray, "3"]
    axes: Float[np.ndarray, "3 3"]

    @classmethod
    def of(cls, normal: np.ndarray, offset: float) -> "Frame":
        across = np.cross(np.eye(3)[np.abs(normal).argmin()], normal)
        across /= np.linalg.norm(across)
        return cls(offset * normal, np.array([across, np.cross(normal, across), normal]))

    @property
    def normal(self) -> Float[np.ndarray, "3"]:
        return self.axes[2]

    def local(self, xyz: Float[np.ndarray, "*batch 3"]) -> Float[np.ndarray, "*batch 3"]:
        return (xyz - self.origin) @ self.axes.T

    def world(self, uv: Float[np.ndarray, "*batch 2"]) -> Float[np.ndarray, "*batch 3"]:
        return uv @ self.axes[:2] + self.origin

    def seen(self, shape: shapely.Geometry, frame: "Frame") -> shapely.Geometry:
        """A shape of a parallel frame, projected into this one."""
        moved = shapely.transform(shape, lambda uv: self.local(frame.world(uv))[:, :2])
        return shapely.make_valid(moved, method="structure", keep_collapsed=False)

    def mesh(self, shape: shapely.Geometry) -> Triangles:
        """Triangles that face along the normal."""
        flat = shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape))
        return facing(self.world(flat.reshape(-1, 4, 2)[:, :3]), self.normal)


@dataclass(frozen=True, eq=False)
class Facet:
    """Some rows of a soup that lie in one plane."""

    soup: Soup
    rows: Int[np.ndarray, " row"]
    planes: Planes
    area: float  # m² of its triangles, which may overlap

    @cached_property
    def triangles(self) -> Triangles:
        return self.soup.triangles[self.rows]

    @cached_property
    def first(self) -> int:
        """The row of its largest triangle, which stands for all."""
        return int(self.rows[areas(self.triangles).argmax()])

    @cached_property
    def frame(self) -> Frame:
        """Its normal is on the side that the largest triangle faces."""
        plane = self.soup.plane[self.first]
        normal, offset = self.planes.normal[plane], self.planes.offset[plane]
        side = 1 if normals(self.soup.triangles[[self.first]])[0] @ normal > 0 else -1
        return Frame.of(side * normal, side * offset)

    @cached_property
    def outline(self) -> shapely.Geometry:
        flat = self.frame.local(self.triangles)[..., :2]
        pieces = shapely.polygons(flat)
        pieces = pieces[shapely.area(pieces) > 1e-12]
        try:  # far quicker, but only for triangles that meet corner to corner
            whole = shapely.coverage_union_all(pieces)
        except shapely.errors.ShapelyError:
            whole = None
        if not shapely.is_valid(whole):
            whole = shapely.union_all(pieces, grid_size=1e-7)
        return tidy(grown(grown(shapely.simplify(whole, FLAT / 2), FLAT / 2), -FLAT / 2))

    def meshed(self, shape: shapely.Geometry, joints: np.ndarray | None = None) -> Soup:
        """A shape in its plane as triangles like its own. Those of its corners that are `joints`,
        or else all, stay corners where they lie on the outline: so neighbours still share edges."""
        from scipy.spatial import KDTree

        corners = self.triangles.reshape(-1, 3)
        kept = self.frame.local(corners if joints is None else corners[joints.ravel()])
        snapped = shapely.snap(shape, shapely.multipoints(kept[:, :2]), FLAT)
        triangles = self.frame.mesh(snapped if snapped.is_valid else shape)
        distance, nearest = KDTree(corners).query(triangles)
        triangles = np.where(distance[..., None] < 1.5 * FLAT, corners[nearest], triangles)
        return replace(self.soup[np.full(len(triangles), self.first)], triangles=triangles)


def find_facets(soup: Soup, planes: Planes, *keys: np.ndarray) -> list[Facet]:
    """One for each plane and each combination of the `keys`, which have a value for each row."""
    label = distinct_rows(np.column_stack([soup.plane, *keys]))[1]
    order, area = np.argsort(label, kind="stable"), np.bincount(label, areas(soup.triangles))
    ends = np.r_[0, np.cumsum(np.bincount(label))]
    return [
        Facet(soup, order[ends[i] : ends[i + 1]], planes, float(area[i]))
        for i in np.flatnonzero(area >= SMALLEST)
    ]


def coarsened(soup: Soup, planes: Planes) -> tuple[Soup, float]:
    """With finely meshed or doubled facets meshed anew; and the m² that were doubled."""
    corner = corner_numbers(soup.triangles)
    pairs = np.column_stack([corner.ravel(), soup.plane.repeat(3)])
    joint = (np.bincount(pairs[distinct_rows(pairs)[0], 0]) > 2)[corner]
    old, doubled = [], 0.0
    for facet in find_facets(soup, planes, soup.body):
        if len(facet.rows) > 2:
            twice = covered_twice(facet)
            doubled += twice
            if twice or len(facet.rows) > 2 * shapely.get_num_coordinates(facet.outline):
                old.append(facet)
    return soup.swapped(old, [f.meshed(f.outline, joint[f.rows]) for f in old]), doubled


def covered_twice(facet: Facet) -> float:
    """The m² by which its triangles overlap, beyond what tidying its outline explains."""
    excess = facet.area - facet.outline.area
    return excess if excess > FLAT * facet.outline.length else 0.0


def near_pairs(facets: Sequence[Facet], reach: float) -> Int[np.ndarray, "pair 2"]:
    """The facets whose bounding boxes come within `reach` metres of each other."""
    if not facets:
        return np.empty((0, 2), int)
    low = np.array([facet.triangles.min(axis=(0, 1)) for facet in facets]) - reach / 2
    high = np.array([facet.triangles.max(axis=(0, 1)) for facet in facets]) + reach / 2
    boxes = shapely.box(*low.T[:2], *high.T[:2])
    a, b = shapely.STRtree(boxes).query(boxes)
    return np.column_stack([a, b])[(a < b) & (low[a, 2] <= high[b, 2]) & (low[b, 2] <= high[a, 2])]


def facing(triangles: Triangles, direction: np.ndarray) -> Triangles:
    """Wound so that their normals are on the side of `direction`."""
    wrong = np.sum(normals(triangles) * direction, axis=1) < 0
    return np.where(wrong[:, None, None], triangles[:, ::-1], triangles)


def grown(shape: shapely.Geometry | np.ndarray, distance: float) -> shapely.Geometry:
    return shapely.buffer(shape, distance, cap_style="square", join_style="mitre")


def tidy(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the slivers, lines and needless corners that cutting leaves."""
    return shapely.simplify(grown(grown(shape, -FLAT / 2), FLAT / 2), FLAT / 2)

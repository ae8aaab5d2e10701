"""Whether a building has an inside, and which users would stand outside it."""

import numpy as np
import shapely

from scenes.building import Building
from scenes.geometry import obstacles
from scenes.geometry.facets import grown
from scenes.geometry.floors import covered, floor_and_ceiling
from scenes.geometry.mesh import ROOM_SIZE
from scenes.geometry.slicing import Segments, joined
from scenes.layout import Area, OutlinedArea, Railway, make_area, rings_of

_WIDEST_GAP = 5.0  # m of an opening in an outer wall
_FROM_WALLS = 0.3  # m that users keep from the rim of the floor


def is_roofed(building: Building) -> bool:
    """Whether a good share of the plan has a storey between its lowest and highest surface."""
    lo, hi = building.bounds
    share = (np.indices((16, 16)).reshape(2, -1).T + 0.5) / 16
    xy = lo[:2] + share * (hi - lo)[:2]
    highest = floor_and_ceiling(building.triangles, xy, np.inf)[0]
    lowest = floor_and_ceiling(building.triangles, xy, -np.inf)[1]
    return bool(np.mean(highest - lowest >= ROOM_SIZE) > 0.25)


def is_walled(building: Building) -> bool:
    lo, hi = building.bounds
    corners = building.section((lo[2] + hi[2]) / 2).reshape(-1, 2)
    return bool(shapely.MultiPoint(corners).convex_hull.area > (hi - lo)[:2].prod() / 4)


def blocked_outlines(building: Building | None, rail: Railway | None, area: Area) -> Segments:
    """Around where no user stands: obstacles, outdoors, and outside the area's polygon."""
    beyond = [outdoors(building, rail, area)] if building else []
    if isinstance(area, OutlinedArea):
        beyond.append(_box(area) - area.region)
    parts = building.parts if building else ()
    return obstacles.footprints(parts, area.height, shapely.union_all(beyond))


def indoor_area(building: Building, rail: Railway | None, height: float | None) -> Area | None:
    """The floor that has a roof, if most of it has, and lies within the walls, if most does."""
    x, y, _ = building.bounds.T
    height = building.area_over_floor(rail, height, x=x, y=y).height
    walls = grown(joined(building.section(height)), _WIDEST_GAP / 2)
    rooms = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(walls))))
    region = _covered(building, height, -1)
    for within in _covered(building, height, 1), grown(rooms, -_WIDEST_GAP / 2):
        if region.is_empty or (region & within).area > 0.25 * min(
            region.area, walls.convex_hull.area
        ):
            region = within if region.is_empty else region & within
    region = grown(region, -_FROM_WALLS)
    return make_area(rings, height=height) if (rings := rings_of(region)) else None


def outdoors(building: Building, rail: Railway | None, area: Area) -> shapely.Geometry | None:
    """The part of the area with no floor, or with no roof if the rail has one.

    Each counts only if a quarter of the area does have it: else the scene is one of open air.
    """
    xy = area.sample(256)
    xy = np.vstack([rail.xyz(rail.middle)[:2], xy]) if rail else xy
    floor, ceiling = np.isfinite(floor_and_ceiling(building.triangles, xy, area.height))
    indoors = box = _box(area)
    for has, side in (floor, -1), (ceiling, 1):
        if (has[0] or not rail) and 0.25 < has.mean() < 1:
            indoors &= _covered(building, area.height, side)
    return None if indoors is box else box - indoors


def _box(area: Area) -> shapely.Geometry:
    return shapely.box(area.x[0] - 1e-3, area.y[0] - 1e-3, area.x[1] + 1e-3, area.y[1] + 1e-3)


def _covered(building: Building, z: float, side: int) -> shapely.Geometry:
    """What has a surface above height z, or with a side of -1 below it."""
    traced = building.traceable
    triangles = np.concatenate([part.triangles for part in traced.parts]) + traced.origin
    return covered(triangles[(side * (triangles[..., 2] - z) > 0).any(axis=1)])

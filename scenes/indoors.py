"""Whether a building has an inside, and which users would stand outside it."""

import numpy as np
import shapely

from scenes.building import Building
from scenes.geometry import obstacles
from scenes.geometry.floors import covered, floor_and_ceiling
from scenes.geometry.mesh import ROOM_SIZE
from scenes.geometry.slicing import Segments
from scenes.layout import Area, Rail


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


def blocked_outlines(building: Building, rail: Rail, area: Area) -> Segments:
    """Around where no user stands: obstacles, and the part of the area that is outdoors."""
    return obstacles.footprints(building.parts, area.height, outdoors(building, rail, area))


def outdoors(building: Building, rail: Rail, area: Area) -> shapely.Geometry | None:
    """The part of the area with no floor, or with no roof if the rail has one.

    Each counts only if a quarter of the area does have it: else the scene is one of open air.
    """
    xy = np.vstack([rail.xyz(rail.length / 2)[:2], area.sample(256)])
    floor, ceiling = np.isfinite(floor_and_ceiling(building.triangles, xy, area.height))
    box = shapely.box(area.x[0] - 1e-3, area.y[0] - 1e-3, area.x[1] + 1e-3, area.y[1] + 1e-3)
    indoors = box
    for has, side in (floor, -1), (ceiling, 1):
        if has[0] and 0.25 < has.mean() < 1:
            traced = building.traceable
            triangles = np.concatenate([part.triangles for part in traced.parts]) + traced.origin
            indoors &= covered(
                triangles[(side * (triangles[..., 2] - area.height) > 0).any(axis=1)]
            )
    return None if indoors is box else box - indoors

"""Where antennas and users can be: rails, the user area, and their grids."""

from scenes.layout.area import Area, OutlinedArea, make_area, rings_of
from scenes.layout.rails import RAIL_PITCH, Rail, Rails, Railway, make_rails, stored_rail

__all__ = [
    "RAIL_PITCH",
    "Area",
    "OutlinedArea",
    "Rail",
    "Rails",
    "Railway",
    "make_area",
    "make_rails",
    "rings_of",
    "stored_rail",
]

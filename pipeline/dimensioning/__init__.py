"""How many antennas a building needs, for four kinds of hardware."""

from pipeline.dimensioning.kinds import KINDS
from pipeline.dimensioning.places import Places
from pipeline.dimensioning.sizing import VERSION, Sizing, count_antennas, dimension_key

__all__ = ["KINDS", "VERSION", "Places", "Sizing", "count_antennas", "dimension_key"]

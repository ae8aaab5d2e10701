"""Where antennas should stand: constraints, objectives, and the searches that climb them."""

from pipeline.placement.climb import Population, ascend, first_placements, search, search_steps
from pipeline.placement.constraints import Limits, half_wave_offsets
from pipeline.placement.core_channels import CoreChannels
from pipeline.placement.formula import formula_rates
from pipeline.placement.nested import nested_steps
from pipeline.placement.objectives import (
    FormulaObjective,
    Objective,
    PaperObjective,
    SurrogateObjective,
)
from pipeline.placement.rail_table import Links, RailTable, chosen, link_features
from pipeline.placement.sweeps import sweep

__all__ = [
    "CoreChannels",
    "FormulaObjective",
    "Limits",
    "Links",
    "Objective",
    "PaperObjective",
    "Population",
    "RailTable",
    "SurrogateObjective",
    "ascend",
    "chosen",
    "first_placements",
    "formula_rates",
    "half_wave_offsets",
    "link_features",
    "nested_steps",
    "search",
    "search_steps",
    "sweep",
]

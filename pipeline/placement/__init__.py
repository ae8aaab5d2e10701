"""Where antennas should stand: constraints, objectives, and the searches that climb them."""

from pipeline.placement.climb import (
    Population,
    ascend,
    first_placements,
    propose,
    search,
    search_steps,
)
from pipeline.placement.constraints import Limits, half_wave_offsets
from pipeline.placement.core_channels import CoreChannels
from pipeline.placement.formula import at_rate, formula_rates, settle
from pipeline.placement.nested import nested_steps
from pipeline.placement.network import limits_on
from pipeline.placement.objectives import (
    FormulaObjective,
    Objective,
    PaperObjective,
    ServiceObjective,
    objective_on,
)
from pipeline.placement.rail_table import Links, RailTable, chosen, link_features
from pipeline.placement.service_formula import (
    fit_weights,
    formula_mbps,
    service_patterns,
    worth_table,
)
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
    "ServiceObjective",
    "ascend",
    "at_rate",
    "chosen",
    "first_placements",
    "fit_weights",
    "formula_mbps",
    "formula_rates",
    "half_wave_offsets",
    "limits_on",
    "link_features",
    "nested_steps",
    "objective_on",
    "propose",
    "search",
    "search_steps",
    "service_patterns",
    "settle",
    "sweep",
    "worth_table",
]

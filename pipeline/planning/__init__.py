"""The plan: its baselines and others' methods, the judge of them all, and its exports."""

from pipeline.planning.audience import (
    all_round,
    crowd_sets,
    hot_spots,
    known_users,
    sets_of_known,
    user_sets,
)
from pipeline.planning.baselines import (
    BASELINES,
    SIMPLE,
    Method,
    even_spread,
    fixed_array,
    translatable,
    turns,
)
from pipeline.planning.exports.channels import draw_channels, draw_plan_channels
from pipeline.planning.exports.sionna_scene import to_sionna
from pipeline.planning.intervals import half_width, interval, with_interval
from pipeline.planning.judge import Judge, Verdict
from pipeline.planning.methods import maximizing, placed_by, with_dictionary, with_patterns
from pipeline.planning.plan_file import Plan, read_plan
from pipeline.planning.planner import make_plan, plan_key
from pipeline.planning.problem import Problem
from pipeline.planning.record import as_plan

__all__ = [
    "BASELINES",
    "SIMPLE",
    "Judge",
    "Method",
    "Plan",
    "Problem",
    "Verdict",
    "all_round",
    "as_plan",
    "crowd_sets",
    "draw_channels",
    "draw_plan_channels",
    "even_spread",
    "fixed_array",
    "half_width",
    "hot_spots",
    "interval",
    "known_users",
    "make_plan",
    "maximizing",
    "placed_by",
    "plan_key",
    "read_plan",
    "sets_of_known",
    "to_sionna",
    "translatable",
    "turns",
    "user_sets",
    "with_dictionary",
    "with_interval",
    "with_patterns",
]

"""The dictionary into which a plan's pattern numbers point."""

import numpy as np
from pydantic import TypeAdapter

from pipeline.antennas import Dictionary
from pipeline.io import InputError
from pipeline.maps import load_dictionary
from pipeline.planning.plan_file import Plan
from pipeline.settings import Settings


def plan_dictionary(plan: Plan) -> Dictionary:
    """Made again from the plan's settings. Pattern files are read from the paths that it names."""
    config = {group: plan.config[group] for group in ("dictionary", "radio")}
    settings = TypeAdapter(Settings).validate_python(config)
    dictionary = load_dictionary(settings, plan.rail)
    turns = plan.rail.turn(plan.positions_m)
    for pattern, couplers, turn in zip(plan.patterns, plan.couplers_xy_mm, turns, strict=True):
        layouts = dict(enumerate(dictionary.rotated(turn).couplers_mm(settings.radio.frequency)))
        ours, stated = layouts.get(pattern), np.reshape(couplers, (-1, 2))
        if ours is None or ours.shape != stated.shape or not np.allclose(ours, stated, atol=1e-3):
            raise InputError(
                f"The plan's pattern {pattern} is not the one that its settings give now: the plan "
                "was edited, or the dictionary has changed. Make the plan again with `emmap run`."
            )
    return dictionary

"""emmap: where antennas on a rail should stand, which patterns they should use, and the rate.

The names below are the public API. Each loads on first use, so that importing costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.agent.channel_draws import draw_channels
    from pipeline.agent.labels import make_labels
    from pipeline.agent.online.agent import Agent
    from pipeline.agent.plan import Plan, read_plan
    from pipeline.agent.planning import make_plan
    from pipeline.agent.system import System
    from pipeline.agent.to_sionna import to_sionna
    from pipeline.agent.training import load_surrogate, train_surrogate
    from pipeline.emmap.build import build_map
    from pipeline.emmap.deepmimo import import_deepmimo
    from pipeline.emmap.lookup import EMMap, open_map
    from pipeline.emmap.site import Site, load_site
    from pipeline.errors import InputError
    from pipeline.radio.selection import Selection, select_patterns
    from pipeline.settings import Settings
    from pipeline.workers import Workers

_MODULES = {
    "Agent": "agent.online.agent",
    "EMMap": "emmap.lookup",
    "InputError": "errors",
    "Plan": "agent.plan",
    "Selection": "radio.selection",
    "Settings": "settings",
    "Site": "emmap.site",
    "System": "agent.system",
    "Workers": "workers",
    "build_map": "emmap.build",
    "draw_channels": "agent.channel_draws",
    "to_sionna": "agent.to_sionna",
    "import_deepmimo": "emmap.deepmimo",
    "load_site": "emmap.site",
    "load_surrogate": "agent.training",
    "make_labels": "agent.labels",
    "make_plan": "agent.planning",
    "open_map": "emmap.lookup",
    "read_plan": "agent.plan",
    "select_patterns": "radio.selection",
    "train_surrogate": "agent.training",
}

__all__ = [
    "Agent",
    "EMMap",
    "InputError",
    "Plan",
    "Selection",
    "Settings",
    "Site",
    "System",
    "Workers",
    "build_map",
    "draw_channels",
    "import_deepmimo",
    "load_site",
    "load_surrogate",
    "make_labels",
    "make_plan",
    "open_map",
    "read_plan",
    "select_patterns",
    "to_sionna",
    "train_surrogate",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(import_module(f"pipeline.{_MODULES[name]}"), name)

"""The names and module paths of release 0.1, each kept alive as an alias of its present one."""

import sys
from collections.abc import Sequence
from importlib.abc import InspectLoader, MetaPathFinder
from importlib.machinery import ModuleSpec

# Under `pipeline`: the modules that its manual named, and those that defined its public names.
MODULES = {
    "agent.channel_draws": "planning.exports.channels",
    "agent.labels": "surrogate.labels",
    "agent.limits": "placement.constraints",
    "agent.online.agent": "online.agent",
    "agent.plan": "planning.plan_file",
    "agent.planning": "planning.planner",
    "agent.search": "placement.climb",
    "agent.system": "maps.system",
    "agent.to_sionna": "planning.exports.sionna_scene",
    "agent.training": "surrogate.build",
    "agent.user_file": "users.user_file",
    "emmap.build": "maps.build",
    "emmap.cluster": "channel.grouping",
    "emmap.deepmimo": "maps.from_deepmimo",
    "emmap.lookup": "maps.lookup",
    "emmap.site": "worlds.site",
    "errors": "io.errors",
    "radio.dictionary": "antennas.dictionary",
    "radio.draws": "channel.draws",
    "radio.lanes": "kernels.lanes",
    "radio.layouts": "antennas.layouts",
    "radio.pattern_file": "antennas.pattern_file",
    "radio.rate": "channel.rates",
    "radio.selection": "selection.selector",
    "radio.triangular": "kernels.triangular",
    "report.gain_plan": "report.plan.gain_plan",
    "report.page": "report.plan.page",
    "workers": "io.workers",
}
_PACKAGES = ("agent", "agent.online", "emmap", "radio")

# `pipeline.__all__`, by the module that has each name now.
NAMES = {
    "io": ("InputError",),
    "io.workers": ("Workers",),
    "maps": ("EMMap", "System", "build_map", "import_deepmimo", "open_map"),
    "online": ("Agent",),
    "planning": ("Plan", "draw_channels", "make_plan", "read_plan", "to_sionna"),
    "selection": ("Selection", "select_patterns"),
    "settings": ("Settings",),
    "surrogate": ("load_surrogate", "make_labels", "train_surrogate"),
    "worlds": ("Site", "load_site"),
}

_ALIAS = """\
import runpy, sys
if __name__ == "__main__":
    runpy.run_module("{0}", run_name="__main__")
else:
    import {0} as module
    sys.modules[__name__] = module
"""


class OldPaths(MetaPathFinder, InspectLoader):
    """Gives each old path the source of a module that puts the present one in its place."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        root, _, rest = name.partition(".")
        if root != "pipeline" or not (rest in MODULES or rest in _PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=rest in _PACKAGES)

    def get_source(self, name: str) -> str:
        new = MODULES.get(name.removeprefix("pipeline."))
        return _ALIAS.format(f"pipeline.{new}") if new else ""


sys.meta_path.append(OldPaths())

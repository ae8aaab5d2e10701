"""The map of a DeepMIMO v4 scenario in one call."""

from dataclasses import replace
from pathlib import Path

from pipeline.emmap.build import build_map
from pipeline.emmap.lookup import EMMap
from pipeline.emmap.site import load_site
from pipeline.settings import Settings
from pipeline.settings.scene import SceneSettings
from pipeline.settings.stages import DaskSettings
from pipeline.workers import Workers


def import_deepmimo(
    folder: str | Path,
    path: str | Path,
    settings: Settings,
    *,
    tx_set: int | None = None,
    rx_set: int | None = None,
) -> EMMap:
    """`build_map` with `scene=deepmimo`, in this process: from the scenario in `folder` to `path`.

    Grid points without a receiver, or that no path reaches, count as obstacles.
    """
    scene = SceneSettings("deepmimo", str(folder), tx_set=tx_set, rx_set=rx_set)
    settings = replace(settings, scene=scene)
    return build_map(load_site(settings), path, settings, Workers(DaskSettings(workers=0)))

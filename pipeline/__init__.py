"""The method, one folder a step. The library to import is `emmap`.

The names that release 0.1 offered here remain. Each loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pipeline import released

if TYPE_CHECKING:
    from emmap import *  # noqa: F403

__all__ = sorted(name for names in released.NAMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in released.NAMES.items():
        if name in names:
            return getattr(import_module(f"pipeline.{module}"), name)
    raise AttributeError(f"module 'pipeline' has no attribute '{name}'")

"""The `store` and `train` packages, found by where they lie and not by their names.

Many users have a `store.py` or a `train.py` of their own, which a plain import would find first.
"""

from pathlib import Path
from typing import TYPE_CHECKING

# Python looks for a module's submodules in its `__path__`: here, in the folder that holds ours.
__path__ = [str(Path(__file__).resolve().parents[1])]

if TYPE_CHECKING:
    import store
    import train

__all__ = ["store", "train"]

"""A pytest plugin: each call into our packages is checked against its array annotations."""

import inspect
import re
from numbers import Number
from pathlib import Path

import numba
from beartype import beartype
from jaxtyping import install_import_hook

ROOT = Path(__file__).parents[1]
FOLDERS = [path.name for path in ROOT.glob("pipeline/[a-z]*/") if path.name != "kernels"]

_njit = numba.njit


def checked(function):
    """Arrays alone: mypy has the other types."""
    function.__annotations__ = {
        name: hint | Number if re.search(r"'\*#?\w+'\]'>$", repr(hint)) else hint  # no axis at all
        for name, hint in function.__annotations__.items()
        if "jaxtyping" in repr(hint)
    }
    return beartype(function)


def _njit_unchecked(*function, **options):
    """Numba compiles the function itself, not the wrapper that checks it."""
    if function:
        return _njit(inspect.unwrap(*function), **options)
    return lambda later: _njit_unchecked(later, **options)


numba.njit = _njit_unchecked
install_import_hook(
    ["scenes", "pipeline.siblings", *(f"pipeline.{name}" for name in FOLDERS)],
    "tests.annotations.checked",
)

"""A pytest plugin: calls into our packages are checked against their array annotations."""

import inspect
import re
from collections import Counter
from functools import cache, partial, wraps
from numbers import Number
from pathlib import Path

import jaxtyping
import numba
from beartype import beartype
from jaxtyping import install_import_hook

ROOT = Path(__file__).parents[1]
FOLDERS = [path.name for path in ROOT.glob("pipeline/[a-z]*/") if path.name != "kernels"]

CHECKED_CALLS = 8  # of each function in each test; checking all would take an eighth of the time

_njit, _jaxtyped, _calls = numba.njit, jaxtyping.jaxtyped, Counter()


def checked(function):
    """Arrays alone: mypy has the other types."""
    function.__annotations__ = {
        name: hint | Number if re.search(r"'\*#?\w+'\]'>$", repr(hint)) else hint  # no axis at all
        for name, hint in function.__annotations__.items()
        if "jaxtyping" in repr(hint)
    }
    return beartype(function)


def _sampled(function=None, **options):
    if function is None:
        return partial(_sampled, **options)
    if not inspect.isfunction(function):
        return _jaxtyped(function, **options)
    if "jaxtyping" not in repr(function.__annotations__):
        return function
    careful = cache(lambda: _jaxtyped(function, **options))

    @wraps(function)
    def call(*arguments, **keywords):
        _calls[function.__code__] += 1
        chosen = careful() if _calls[function.__code__] <= CHECKED_CALLS else function
        return chosen(*arguments, **keywords)

    return call


def pytest_runtest_setup():
    _calls.clear()


def _njit_unchecked(*function, **options):
    """Numba compiles the function itself, not the wrapper that checks it."""
    if function:
        return _njit(inspect.unwrap(*function), **options)
    return lambda later: _njit_unchecked(later, **options)


numba.njit, jaxtyping.jaxtyped = _njit_unchecked, _sampled
install_import_hook(
    ["scenes", "pipeline.siblings", *(f"pipeline.{name}" for name in FOLDERS)],
    "tests.annotations.checked",
)

"""A pytest plugin: calls into our packages are checked against their array annotations."""

import gc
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
from jaxtyping._import_hook import _JaxtypingLoader

ROOT = Path(__file__).parents[1]
FOLDERS = [path.name for path in ROOT.glob("pipeline/[a-z]*/") if path.name != "kernels"]

CHECKED_CALLS = 8  # of each function in each test; checking all would take an eighth of the time

_njit, _jaxtyped, _calls = numba.njit, jaxtyping.jaxtyped, Counter()


def _arrays_alone(function):
    """Mypy has the other types."""
    function.__annotations__ = {
        name: hint | Number if re.search(r"'\*#?\w+'\]'>$", repr(hint)) else hint  # no axis at all
        for name, hint in function.__annotations__.items()
        if "jaxtyping" in repr(hint)
    }
    return function


def checked(function):
    return beartype(_arrays_alone(function))


def _sampled(function=None, **options):
    if function is None:
        return partial(_sampled, **options)
    if not inspect.isfunction(function):
        loads_tensorflow = "'train." in repr(getattr(function, "__annotations__", ""))
        return function if loads_tensorflow else _jaxtyped(function, **options)
    if "jaxtyping" not in repr(function.__annotations__):
        return function
    careful = cache(lambda: _jaxtyped(_arrays_alone(function), **options))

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


gc.set_threshold(100_000)  # as the command line does, before the large imports
numba.njit, jaxtyping.jaxtyped = _njit_unchecked, _sampled
# As it comes, the hook also hides the bytecode of every library that our modules import.
del _JaxtypingLoader.exec_module
_JaxtypingLoader.get_code = lambda self, _: self.source_to_code(self.get_data(self.path), self.path)
install_import_hook(
    ["scenes", "pipeline.siblings", *(f"pipeline.{name}" for name in FOLDERS)],
    "tests.annotations.checked",
)

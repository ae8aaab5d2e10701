import doctest
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jaxtyping import TypeCheckError

import emmap
from pipeline.channel.rates import mmse_rates

WRITER = runpy.run_path(str(Path(__file__).parents[2] / "docs/write_api.py"))
ENTRIES = dict(WRITER["entries"]())


def test_the_reference_is_current_and_whole():
    page = WRITER["PAGE"].read_text()
    assert page == WRITER["page"](), "run python docs/write_api.py"
    assert [name for name in emmap.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("name", ENTRIES)
def test_each_argument_is_explained(name):
    thing = ENTRIES[name]
    assert thing.__doc__
    assert [a.name for a in WRITER["arguments"](thing) if f" {a.name}: " not in thing.__doc__] == []


@pytest.mark.parametrize("name", [name for name in ENTRIES if ">>>" in ENTRIES[name].__doc__])
def test_the_examples_give_what_they_show(name, tiny, tmp_path, monkeypatch):
    tiny.copy(tmp_path / "outputs/room")
    monkeypatch.chdir(tmp_path)
    settings = replace(tiny.settings, place={"baselines": ["fixed_array"]}, dask={"workers": 0})
    names = {"emmap": emmap, "np": np, "settings": settings, "site": tiny.job.site}
    names |= {"system": replace(tiny.job.system, settings=settings), "surrogate": tiny.surrogate}
    example = doctest.DocTestParser().get_doctest(ENTRIES[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_array_annotations_are_checked_here():
    with pytest.raises(TypeCheckError):
        mmse_rates(np.ones(3, complex))


def test_one_error_covers_all_bad_input(tmp_path):
    for read in emmap.open_map, emmap.load_surrogate, emmap.load_building, emmap.read_plan:
        with pytest.raises(emmap.InputError):
            read(tmp_path / "missing.yaml")

import re
import runpy
from functools import reduce
from pathlib import Path

import pytest
import yaml

import pipeline
from pipeline.commands.config import keys
from pipeline.provenance import plain
from store.labels import VARIABLES as LABEL_VARIABLES
from store.maps import VARIABLES as MAP_VARIABLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
ONLINE = ("drift.", "estimate.", "finetune.", "track.")


def text(name):
    return (ROOT / "docs" / name).read_text()


def test_the_configuration_page_has_the_real_keys_and_defaults():
    table = text("configuration.md").partition("## Keys")[2]
    listed = dict(re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", table, re.MULTILINE))
    defaults = plain(pipeline.Settings())
    real = {k: reduce(dict.get, k.split("."), defaults) for k in keys() if not k.startswith(ONLINE)}
    assert {
        k: yaml.safe_load(v) for k, v in listed.items() if k not in ("out", "path", "name")
    } == real
    assert [k for k in keys() if k.startswith(ONLINE) and f"`{k}" not in text("agent.md")] == []


def test_the_formats_page_names_every_variable_and_field():
    names = [*MAP_VARIABLES, *LABEL_VARIABLES, *pipeline.Plan.__dataclass_fields__]
    assert [name for name in names if f"`{name}`" not in text("formats.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["formats.md", "scenes.md", "patterns.md", "selection.md"])
def test_snippets_run(name, tiny, tmp_path, monkeypatch):
    tiny.copy(tmp_path / "outputs/subway")
    monkeypatch.chdir(tmp_path)
    snippets = re.findall(r"```python\n(.*?)```", text(name), re.DOTALL)
    assert snippets
    exec("\n".join(snippets), {})


def test_the_agent_s_snippet_runs_with_the_settings_of_its_run(tiny, tmp_path, monkeypatch):
    tiny.copy(tmp_path / "outputs/subway")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(*re.findall(r"```python\n(.*?)```", text("agent.md"), re.DOTALL), names)
    assert len(names["positions"]) == len(names["patterns"]) == tiny.settings.array.antennas


def test_no_page_has_a_snippet_that_no_test_runs():
    tested = {"formats", "scenes", "patterns", "selection", "agent", "exchange"}
    assert {page.stem for page in PAGES if "```python" in page.read_text()} == tested


def test_the_example_goes_from_scene_to_plan_in_under_thirty_lines(tmp_path, monkeypatch):
    example = ROOT / "examples/scene_to_plan.py"
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(example), run_name="__main__")
    plan = pipeline.read_plan("outputs/example/plan.json")
    assert plan.rate_bps_hz["traced"] > plan.baselines["fixed_array"]
    assert len(example.read_text().splitlines()) < 30


def test_every_public_name_exists():
    assert all(getattr(pipeline, name).__name__ == name for name in pipeline.__all__)

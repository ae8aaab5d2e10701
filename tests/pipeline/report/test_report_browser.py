import io
import shlex
import shutil
from dataclasses import replace

import ezdxf
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

from emmap import load_site, read_plan
from pipeline.commands.running.config import compose
from pipeline.planning import hot_spots
from pipeline.report.plan.page import plan_page
from pipeline.report.sweep import read_sweep
from pipeline.report.sweep_page import sweep_page

MARKUP = "<script>console.error('ran')</script><img src=x> $x^$ 駅"
RECTANGLE = "(element) => element.getBoundingClientRect().toJSON()"
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on the PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    """Open a file; the test fails if it logs anything, or asks for anything but itself."""
    page, events = browser.new_page(offline=True), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))

    def visit(path, width=1100):
        page.on("request", lambda ask: ask.url == path.as_uri() or events.append(ask.url))
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield visit
    page.close()
    assert not events


def test_the_slider_moves_the_gain_with_the_ring(tiny, visit):
    page, emmap = visit(tiny.out / "report.html"), tiny.job.system.emmap
    area, shown = emmap.area, []
    page.add_style_tag(content="#drawing, #ring { visibility: hidden }")
    for key, rail_m in ("Home", 0), ("End", emmap.rail.grid[-1]):
        page.locator("#slider").press(key)
        assert page.locator("#position").inner_text() == f"{rail_m:.2f}"
        shown.append(imread(io.BytesIO(page.locator("#gain").screenshot()))[::-1, :, :3])

        # The colour at each grid point ranks as the map's gain does.
        height, width, _ = shown[-1].shape
        column, row = ((np.argwhere(emmap.free) + 0.5) / area.shape * (width, height)).T.astype(int)
        scale = np.array(colormaps["viridis"].colors)
        level = abs(shown[-1][row, column, None] - scale).sum(axis=-1).argmin(axis=-1)
        gain_db = 10 * np.log10(emmap.path_gain(rail_m, area.grid[emmap.free])[0])
        inside = (level > 0) & (level < 255)
        assert np.corrcoef(level[inside], gain_db[inside])[0, 1] > 0.999

        # Measured against the picture's edges, the ring is at the source.
        box, ring = (page.locator(name).evaluate(RECTANGLE) for name in ("#gain", "#ring"))
        across = (ring["x"] + ring["width"] / 2 - box["x"]) / box["width"]
        up = (box["bottom"] - ring["y"] - ring["height"] / 2) / box["height"]
        xy = area.grid[0, 0] + area.step * (np.multiply([across, up], area.shape) - 0.5)
        assert xy == pytest.approx(emmap.rail.xyz(rail_m)[:2], abs=0.02)
    assert abs(shown[0] - shown[1]).mean() > 0.02


def test_markup_in_names_stays_text_on_a_phone(tiny, visit, tmp_path):
    plan = read_plan(tiny.out / "plan.json")
    plan.config["users"]["file"] = MARKUP
    page = plan_page(plan, replace(tiny.job.site, name=MARKUP), tiny.job.system)
    (tmp_path / "report.html").write_text(page)
    page = visit(tmp_path / "report.html", width=360)
    assert page.title() == page.locator("h1").inner_text() == f"Antenna plan: {MARKUP}"
    assert f"users.file={MARKUP}" in page.locator(".settings").inner_text()
    page.locator("#slider").press("End")
    assert 0 < page.locator("#ring").evaluate(RECTANGLE)["x"] < 340


def test_markup_in_a_sweep_stays_text_on_a_phone(tiny, visit, tmp_path):
    plan = read_plan(tiny.out / "plan.json")
    for number, name in enumerate([MARKUP, "$x^$ 駅 <b>\x01"]):
        plan.config["users"]["file"] = name
        plan.save(tmp_path / f"users.file={number}" / "plan.json")
    (tmp_path / "report.html").write_text(sweep_page(read_sweep(tmp_path)))
    page = visit(tmp_path / "report.html", width=360)
    assert MARKUP in page.locator("#jobs").inner_text()
    assert page.locator("img").count() == 1


def test_what_is_drawn_is_what_run_uses_and_names_stay_text(tmp_path, visit, emmap_cli):
    plan = ezdxf.new(units=6)
    corners = 500_000 + np.array([(0, 0), (10, 0), (10, 6), (0, 6)])
    plan.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": "Wall &amp"})
    plan.saveas(path := tmp_path / "<img src=x>.dxf")
    scene = "scene=custom", f"scene.geometry={path}", "size=smoke", f"out={tmp_path}"
    assert emmap_cli("check_scene", *scene, "scene.layers={brick:['Wall &amp']}")[0] == 1  # no rail
    page = visit(tmp_path / "floor_plan.html")
    assert "<img src=x>" in page.inner_text("h1") and "'Wall &amp'" in page.inner_text("body")

    def at(x, y):
        to_screen = "([x, y]) => new DOMPoint(x, -y).matrixTransform(plan.getScreenCTM()).toJSON()"
        point = page.evaluate(to_screen, [x, y])
        return point["x"], point["y"]

    def draw(tool, *places):
        page.check(f"[value={tool}]")
        for place in places:
            page.mouse.click(*at(*place))
        page.keyboard.press("Enter")

    draw("rail", (1, 1), (5, 1), (5, 4))
    draw("mount", (8, 5), (8, 1))
    draw("area", (0.5, 0.5), (9, 0.5), (9, 3), (6, 5.5), (0.5, 5.5))
    draw("spot", (3, 3), (7, 2))
    draw("delete", (8, 1), (7, 2))
    draw("move")
    page.mouse.move(*at(5, 4))
    page.mouse.down()
    page.mouse.move(*at(4, 4.5), steps=3)
    page.mouse.up()
    assert "x 500004.0" in page.inner_text("#pointer") or "x 500003.99" in page.inner_text(
        "#pointer"
    )
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "drawn.yaml")

    _, verb, *keys = shlex.split(page.inner_text("#command"))
    quick = (
        "labels.count=24",
        "train.steps=1",
        "train.rounds=0",
        "place.baselines=[]",
        "array.antennas=3",
    )
    assert (
        emmap_cli(verb, *keys, *quick, "trace.max_depth=1", "users.count=2", "users.sets=2")[0] == 0
    )
    made = read_plan(tmp_path / "plan.json")
    corners = np.concatenate(made.rail.corners) - [500_000, 500_000, 0]
    assert corners == pytest.approx(
        np.array([[1, 1, 2.7], [5, 1, 2.7], [4, 4.5, 2.7], [8, 5, 2.7]]), abs=0.03
    )
    assert len(made.config["scene"]["area"]["polygon"][0]) == 5 and made.judged["crowd"]
    assert made.config["users"]["hot_spots"] == [pytest.approx([500_003, 500_003, 1.5], abs=0.03)]
    typed, filed = compose(keys), compose([*scene, f"scene.layout={tmp_path / 'drawn.yaml'}"])
    one, other = load_site(typed), load_site(filed)
    assert (one.rail, one.area, hot_spots(one, typed)) == (
        other.rail,
        other.area,
        hot_spots(other, filed),
    )

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

from pipeline.report.floor import RAIL_COLOUR, draw_floor, save_floor_plan
from scenes import Area, Rail, load_building


def test_the_plan_lies_over_a_heat_map_without_hiding_it():
    factory = load_building("factory")
    canvas = FigureCanvasAgg(Figure(dpi=150))
    ax = canvas.figure.add_subplot()
    ax.imshow([[(0.0, 1.0, 0.0)]], extent=(*factory.area.x, *factory.area.y))
    draw_floor(ax, factory, factory.rail, factory.area)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour(x, y):
        column, row = ax.transData.transform((x, y)).astype(int)
        return pytest.approx(tuple(pixels[row, column]), abs=0.02)

    assert colour(10, 6) == (0, 1, 0)
    assert colour(11, 3.5) == (0.75, 0.75, 0.75)
    assert colour(10, factory.rail.start[1]) == to_rgb(RAIL_COLOUR)
    assert ax.get_xlim()[0] < 0 and ax.get_ylim()[1] > 15


@pytest.mark.parametrize(
    ("building", "rail", "area", "labels"),
    [
        ("office", None, None, ["obstacle", "wall", "glass"]),
        (None, Rail((0, 0, 3), (0, 8, 3)), Area((1, 5), (0, 8)), ["user area", "rail"]),
        (None, None, None, []),
    ],
)
def test_any_layer_may_be_absent(building, rail, area, labels, tmp_path):
    building = building and load_building(building)
    ax = Figure().add_subplot()
    draw_floor(ax, building, rail, area)
    assert [label.split(",")[0] for label in ax.get_legend_handles_labels()[1]] == labels
    save_floor_plan(tmp_path / "new" / "plan.png", building, rail, area)
    assert imread(tmp_path / "new" / "plan.png").std() > 0

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from scenes import inside_footprints
from scenes.geometry.slicing import segments_of

HALL = (0, 0, 0), (20, 12, 5)


@pytest.mark.parametrize("material", ["itu_concrete", "itu_metal"])
@pytest.mark.parametrize("inward", [False, True])
def test_a_shell_is_no_obstacle(inward, material, from_xml, mesh):
    shell = trimesh.creation.box(bounds=[(0, 0, 0), (4, 3, 2.5)])
    if inward:
        shell.invert()
    room = from_xml(mesh("room.ply", shell.export(file_type="ply"), material))
    free = [(2, 1, 1.5), (0.03, 0.03, 1.5), (2, 1, 2.47), (9, 9, 1.5)]
    touching = [(0.01, 1, 1.5), (-0.01, 1, 1.5), (2, 1, 2.49), (2, 1, 0)]
    assert list(room.inside_obstacle(free + touching)) == [False] * 4 + [True] * 4


@pytest.mark.parametrize(
    ("name", "size", "material", "expected"),
    [
        ("pillar", (1.2, 1.2, 5), "concrete", True),
        ("wall", (8, 0.7, 5), "brick", True),
        ("machine", (4, 3, 2.8), "metal", True),
        ("plinth", (4, 3, 1.7), "concrete", True),
        ("office", (4, 3, 2.8), "plasterboard", False),
        ("core_solid.001", (4, 3, 5), "concrete", True),
        ("cabin_hollow", (4, 3, 2.8), "metal", False),
    ],
)
@pytest.mark.parametrize("mirrored", [False, True])
def test_closed_boxes_in_a_hall(name, size, material, expected, mirrored, from_xml, cube):
    box = cube((3, 3, 0), np.add((3, 3, 0), size).tolist(), material, name, mirrored)
    inside = from_xml(cube(*HALL), box).inside_obstacle([(3.4, 3.4, 1.5), (2.5, 3.4, 1.5)])
    assert list(inside) == [expected, False]


def test_a_solid_wall_with_open_ends(from_xml, mesh):
    """One outline runs round two rooms and through their door, so the wall is outside it."""
    plan = [(0, 0), (5, 0), (5, 2), (5.3, 2), (5.3, 0), (9, 0)]
    plan += [(9, 7), (5.3, 7), (5.3, 2.8), (5, 2.8), (5, 7), (0, 7)]
    text = "".join(f"v {x} {y} 0\nv {x} {y} 3\n" for x, y in plan)
    text += "".join(
        f"f {i + 1} {(i + 2) % 24 + 1} {(i + 2) % 24 + 2} {i + 2}\n" for i in range(0, 24, 2)
    )
    footprints = from_xml(mesh("walls.obj", text)).footprints(1.5)
    assert inside_footprints(footprints, [(5.15, 1), (5.15, 6.9), (5.15, 2.9)]).all()
    assert not inside_footprints(footprints, [(5.15, 2.4), (4.9, 6.9), (7, 3), (0.1, 0.1)]).any()


def test_solids_may_overlap_and_enclose_a_room(from_yaml):
    def boxes(x, y, step):
        return {"box": {"x": x, "y": y, "z": [0, 3]}, "repeat": {"count": 2, "step": step}}

    building = from_yaml(a=boxes([0, 9], [0, 3], [0, 6, 0]), b=boxes([0, 3], [0, 9], [6, 0, 0]))
    inside = building.inside_obstacle([(1, 1, 1), (4.5, 1, 1), (4.5, 4.5, 1), (1, 1, 4)])
    assert list(inside) == [True, True, False, False]


def test_nothing_at_a_height_and_no_points(from_xml, cube):
    building = from_xml(cube(*HALL))
    assert building.section(9).shape == building.footprints(9).shape == (0, 2, 2)
    assert inside_footprints(building.footprints(1), np.empty((0, 5, 2))).shape == (0, 5)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.integers(0, 8)] * 2, st.integers(1, 4)), min_size=1, max_size=8))
def test_inside_footprints_agrees_with_shapely(diamonds):
    shape = shapely.Polygon()
    for x, y, radius in diamonds:
        shape ^= shapely.Polygon(
            [(x - radius, y), (x, y - radius), (x + radius, y), (x, y + radius)]
        )
    # Whole y puts points level with corners, where counting crossings goes wrong most easily.
    xy = np.stack(np.meshgrid(np.arange(-5, 14) + 0.3, np.arange(-5, 14)), axis=-1)
    edges = np.empty((0, 2, 2)) if shape.is_empty else segments_of(shape.boundary)
    expected = shapely.contains_xy(shape, xy[..., 0], xy[..., 1])
    np.testing.assert_array_equal(inside_footprints(edges, xy), expected)

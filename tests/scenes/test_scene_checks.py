import re

import pytest
import trimesh

from scenes import Area, Rail, check_scene

ROOM = (0, 0, 0), (8, 6, 3)
RAIL = Rail((1, 1, 2.5), (7, 1, 2.5))
AREA = Area((0.5, 7.5), (0.5, 5.5))


def assert_found(building, *expected, rail=RAIL, area=AREA, frequency=28e9, diffraction=False):
    findings = check_scene(building, rail, area, frequency=frequency, diffraction=diffraction)
    lines = [f"{finding.level}: {finding.message}" for finding in findings]
    assert len(lines) == len(expected), lines
    for line, pattern in zip(lines, expected, strict=True):
        assert re.match(pattern, line), line


def test_problems_are_listed_together(from_xml, cube, mesh):
    building = from_xml(
        cube(*ROOM, "itu_floorboard"),
        cube((3, 3, 0), (4, 4, 1), "Teak"),
        mesh("a.obj", "").replace("a.obj", "b.obj"),
    )
    assert_found(
        building,
        "error.*b.obj is missing",
        "error.*scene.materials.teak=concrete",
        "error.*50 to 450 GHz, not at 28 GHz.*radio.frequency.*scene.materials.floorboard",
        "error.*scene.rail.start",
        "error.*scene.area.x",
        rail=None,
        area=None,
    )


def test_a_material_is_fine_within_its_band(from_xml, cube):
    assert_found(from_xml(cube(*ROOM, "itu_floorboard")), frequency=60e9)


@pytest.mark.parametrize(
    ("corners", "expected", "fix"),
    [
        (((0, 0, 0), (8000, 6000, 3000)), "error.*scene.scale=0.001", {"scale": 0.001}),
        (((0, 0, 0), (800, 600, 300)), "warning.*scene.scale=0.01", {"scale": 0.01}),
        (((0, 0, -6), (8, 3, 0)), "error.*scene.up=y", {"up": "y"}),
    ],
)
def test_the_fix_for_a_wrong_frame_works(corners, expected, fix, from_xml, cube):
    assert_found(from_xml(cube(*corners)), expected)
    assert_found(from_xml(cube(*corners), **fix))


def test_a_narrow_corridor_is_not_stopped_as_y_up(from_xml, cube):
    area = Area((1, 7), (0.5, 1.5))
    assert_found(from_xml(cube((0, 0, 0), (30, 2.5, 3))), area=area)
    assert_found(from_xml(cube((0, 0, 0), (30, 2, 4))), "warning.*Y-up", area=area)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ((1, 0.005, 2), (7, 0.005, 2), "error.*flush"),
        ((1, 1, 3), (7, 1, 3), "error.*flush"),
        ((1, 3.5, 2), (7, 3.5, 2), r"error.*first at \(2.9\d, 3.50, 2.00\)"),
        ((1.1, 1, 2), (9.1, 1, 2), "error.*inside or flush"),
        ((1, 1, 4), (7, 1, 4), "warning: All of the rail is outside"),
    ],
)
def test_misplaced_rails(start, end, expected, from_xml, cube):
    building = from_xml(cube(*ROOM), cube((3, 3, 0), (4, 4, 3)))
    assert_found(building, expected, rail=Rail(start, end, step=2))


@pytest.mark.parametrize(
    ("area", "expected"),
    [
        (Area((4.25, 11.75), (1, 5)), "warning: About 50% of the user area is outside"),
        (Area((1, 1e6), (1, 1e6)), "warning.*outside"),
        (Area((20, 30), (1, 5)), "error: All of the user area is outside.*x 0 to 8"),
        (Area((1, 7), (1, 5), height=150), "error.*scene.area.height"),
        (Area((1, 7), (1, 5), height=0), "error.*on a surface"),
    ],
)
def test_misplaced_areas(area, expected, from_xml, cube):
    assert_found(from_xml(cube(*ROOM)), expected, area=area)


def test_open_scenes_only_get_warnings(from_yaml):
    floor = {"slab": {"x": [-900, 900], "y": [-900, 900], "z": 0}}
    assert_found(from_yaml(floor=floor), "warning.*lacks a ceiling")
    twice = {**floor, "repeat": {"count": 2, "step": [0, 0, 3]}}
    assert_found(from_yaml(decks=twice), "warning.*few walls")
    screen = from_yaml(screen={"wall": {"start": [0, 3.2], "end": [8, 3.2], "z": [0, 3]}})
    findings = check_scene(screen, RAIL, AREA, frequency=28e9, diffraction=False)
    assert {finding.level for finding in findings} == {"warning"}


def test_an_empty_scene_is_an_error(from_xml):
    assert_found(from_xml(), "error.*no surfaces")


def test_unwelded_meshes_matter_only_to_diffraction(from_xml, mesh):
    shell = trimesh.creation.box(bounds=ROOM)
    assert_found(from_xml(mesh("shell.ply", shell.export(file_type="ply"))), diffraction=True)
    shell.unmerge_vertices()
    building = from_xml(mesh("shell.ply", shell.export(file_type="ply")))
    assert_found(building)
    assert_found(building, "warning.*unwelded.*shell.*traced is welded", diffraction=True)
    assert len(building.parts[0].vertices) == 8

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sionna.rt as rt

from scenes import load_building
from scenes.materials import ITU, Material, bands_ghz

CASES = Path(__file__).parents[2] / "data/cases"
LIGHT = 299_792_458


def through_db(material, thickness, frequency, metres, degrees=0):
    """Free space and one slab for a vertical wave, from its characteristic matrix."""
    own, angle = Material(material, material).at(frequency), np.radians(degrees)
    eta = own.permittivity - 17.975e9j * own.conductivity / frequency
    inside, outside = np.sqrt(eta - np.sin(angle) ** 2), np.cos(angle)
    phase = 2 * np.pi * frequency / LIGHT * thickness * inside
    slab = 1 / (np.cos(phase) + 0.5j * (inside / outside + outside / inside) * np.sin(phase))
    return 20 * np.log10(abs(slab) * LIGHT / frequency / (4 * np.pi * metres))


@pytest.mark.parametrize("degrees", [0, 50])
@pytest.mark.parametrize(
    ("material", "thickness", "frequency"),
    [
        ("plasterboard", 0.1, 28e9),
        ("glass", 0.006, 28e9),
        ("brick", 0.24, 3.5e9),
        ("concrete", 0.8, 2.4e9),
    ],
)
def test_a_solid_is_one_slab_of_its_thickness(lab, material, thickness, frequency, degrees):
    wall = lab.building((material, lab.box((2, -20, -20), (2 + thickness, 20, 20))))
    user = 5 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0])
    expected = through_db(material, thickness, frequency, 5, degrees)
    assert lab.gains(wall, [0, 0, 0], user, frequency, max_depth=1) == pytest.approx(
        expected, abs=0.05
    )
    assert lab.gains(wall, user, [0, 0, 0], frequency, max_depth=1) == pytest.approx(
        expected, abs=0.05
    )


def test_a_stated_thickness_wins_and_reflections_stay_at_the_faces(lab):
    board = Material("board", "plasterboard", 0.025, stated_thickness=True)
    wall = lab.building((board, lab.box((2, -20, -20), (2.2, 20, 20))))
    assert lab.gains(wall, [0, 0, 0], [5, 0, 0]) == pytest.approx(
        through_db("plasterboard", 0.025, 28e9, 5), abs=0.05
    )
    for x, distance in (0, 2), (5, 2.8):
        lengths = np.sort(lab.paths(wall, [x, 0, 0], [x, 1, 0]).length)
        assert lengths == pytest.approx([1, np.hypot(2 * distance, 1)], abs=1e-4)


def test_layers_that_touch_are_each_crossed(lab):
    layers = ("wood", 2, 2.005), ("brick", 2.005, 2.2), ("plasterboard", 2.2, 2.215)
    wall = lab.building(*((m, lab.box((a, -20, -20), (b, 20, 20))) for m, a, b in layers))
    free = through_db("vacuum", 0, 28e9, 5)
    expected = free + sum(through_db(m, b - a, 28e9, 5) - free for m, a, b in layers)
    for ends in ([0, 0, 0], [5, 0, 0]), ([5, 0, 0], [0, 0, 0]):
        assert lab.gains(wall, *ends, reflection=False) == pytest.approx(expected, abs=0.05)


def test_two_loose_faces_are_one_wall_and_two_walls_stay_two(lab):
    faces = [("brick", lab.sheet((x, -9, -9), (x, 9, -9), (x, 9, 9), (x, -9, 9))) for x in (2, 2.3)]
    assert lab.gains(lab.building(*faces), [0, 0, 0], [5, 0, 0]) == pytest.approx(
        through_db("brick", 0.3, 28e9, 5), abs=0.05
    )
    cavity = [("brick", lab.box((x, -9, -9), (x + 0.2, 9, 9))) for x in (2, 2.25)]
    assert [slab.material.thickness for slab in lab.building(*cavity).traceable.slabs] == [0.2, 0.2]


def test_a_ray_across_the_corner_of_joined_walls_crosses_once(lab):
    plan = np.array([(0, 0), (4, 0), (4, 0.2), (0.2, 0.2), (0.2, 4), (0, 4)])
    sides = [
        lab.sheet((*a, -2), (*b, -2), (*b, 2), (*a, 2))
        for a, b in zip(plan, np.roll(plan, -1, axis=0), strict=True)
    ]
    corner = lab.building(("brick", np.concatenate(sides)))
    gain = lab.gains(corner, [-1, 0.15, 0], [2, 0.35, 0], max_depth=1, reflection=False)
    assert gain == pytest.approx(through_db("brick", 0.2, 28e9, np.hypot(3, 0.2), 3.8), abs=0.05)


def test_nothing_slips_through_a_corner(lab):
    room, wall = (
        lab.box((0, 0, 0), (8, 4, 3)),
        lab.sheet((6, 0, 0), (6, 4, 0), (6, 4, 3), (6, 0, 3)),
    )
    users = [[x, y, 1.5] for x in (6.5, 7.5) for y in (0.5, 1.5, 2.5, 3.5)]  # some aim right at one
    antennas = [[x, 1, 2.5] for x in (1, 2, 3, 4)]
    assert not len(lab.paths(lab.building(("concrete", room), ("metal", wall)), antennas, users))


def test_of_overlapping_sheets_the_smaller_counts(lab):
    wall = "brick", lab.sheet((2, -9, -9), (2, 9, -9), (2, 9, 9), (2, -9, 9))
    door = "wood", lab.sheet((2, -0.5, -1), (2, 0.5, -1), (2, 0.5, 1), (2, -0.5, 1))
    for pieces in (wall, door), (door, wall):
        building = lab.building(*pieces)
        assert building.traceable.overlap == pytest.approx(2)
        for y, material in (0, "wood"), (3, "brick"):
            expected = through_db(material, 0.1, 28e9, 5)
            assert lab.gains(building, [0, y, 0], [5, y, 0]) == pytest.approx(expected, abs=0.05)


def test_a_wall_drawn_as_a_cube_is_the_sheet_also_to_plain_sionna(lab, tmp_path):
    box, sheet = (load_building(CASES / f"solid_wall/{name}_wall.xml") for name in ("box", "sheet"))
    antenna, users = [2, 3, 2.5], [[7, 2, 1.5], [8.5, 4.4, 1.5], [3, 5, 1.5]]
    ours = lab.gains(box, antenna, users)[0]
    assert ours == pytest.approx(lab.gains(sheet, antenna, users)[0], abs=0.1)
    theirs = lab.plain(box.export(tmp_path, 28e9), antenna, users).sum(axis=1)
    assert ours == pytest.approx(10 * np.log10(theirs), abs=0.1)


def test_exported_sheets_leave_no_gap_where_solids_meet(lab, tmp_path):
    walls = (
        lab.box((-9, 0, -9), (9, 0.4, 9)),
        lab.box((2, -9, -9), (2.4, 0, 9)),
        lab.box((2, 0.4, -9), (2.4, 9, 9)),
    )
    building = lab.building(*(("brick", wall) for wall in walls))
    inside_the_first = lab.plain(building.export(tmp_path), [0, 0.1, 0], [[5, 0.1, 0]], max_depth=0)
    assert not inside_the_first.any()


def test_a_doorway_in_a_sheet_diffracts_as_in_plain_sionna(lab, tmp_path):
    leaves = (
        lab.sheet((2, a, -9), (2, b, -9), (2, b, 9), (2, a, 9)) for a, b in ((-9, -0.5), (0.5, 9))
    )
    building, users = lab.building(*(("metal", leaf) for leaf in leaves)), [[4, 2, 0], [5, -3, 0.5]]
    options = {"max_depth": 1, "diffraction": True}
    theirs = lab.plain(
        building.export(tmp_path), [0, 0.1, 0], users, edge_diffraction=True, **options
    )
    assert (theirs > 0).sum(axis=1).min() >= 2
    assert lab.gains(building, [0, 0.1, 0], users, **options)[0] == pytest.approx(
        10 * np.log10(theirs.sum(axis=1)), abs=0.1
    )


@pytest.mark.parametrize(
    "ghz", sorted({edge for itu in ITU for band in bands_ghz(itu) for edge in band} - {0.001})
)
def test_every_material_traces_at_the_edges_of_its_bands(lab, ghz, tmp_path):
    names = [itu for itu in ITU if Material(itu, itu).defined_at(ghz * 1e9) and itu != "metal"]
    y = 2.0 * np.arange(len(names))
    panes = [
        (
            replace(Material(n, n), thickness=0.001),
            lab.sheet((2, at - 1, -1), (2, at + 1, -1), (2, at + 1, 1), (2, at - 1, 1)),
        )
        for n, at in zip(names, y, strict=True)
    ]
    building, ends = (
        lab.building(*panes),
        [np.column_stack([0 * y + x, y + 0.3, 0 * y]) for x in (0, 5)],
    )
    gains = lab.gains(
        building, *ends, ghz * 1e9, reflection=False, max_depth=1, rays=100
    ).diagonal()
    assert gains == pytest.approx([through_db(n, 0.001, ghz * 1e9, 5) for n in names], abs=0.05)
    rt.load_scene(str(building.export(tmp_path, ghz * 1e9))).frequency = ghz * 1e9


def test_vacuum_is_not_there(lab, tmp_path):
    room, bubble = (
        ("concrete", lab.box((0, 0, 0), (8, 6, 3))),
        ("vacuum", lab.box((3, 1, 1), (5, 5, 2))),
    )
    ends = [1, 3, 1.6], [[7, 2, 1.4]]
    expected = lab.gains(lab.building(room), *ends)
    assert lab.gains(lab.building(room, bubble), *ends) == pytest.approx(expected, abs=0.01)
    theirs = lab.plain(lab.building(room, bubble).export(tmp_path, 28e9), *ends).sum()
    assert 10 * np.log10(theirs) == pytest.approx(expected, abs=0.05)

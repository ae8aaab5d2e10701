"""How a building is drawn changes no gain."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

ANTENNA = np.array([[1.3, 1.1, 2.5]])
USERS = np.array([[2.1, 4.3, 1.5], [4.2, 2.2, 1.2], [8.4, 4.4, 1.5], [6.3, 0.8, 1.5]])
few = settings(max_examples=4)


@pytest.fixture(scope="module")
def pieces(lab):
    """A room with a solid wall that has a gap, a solid desk and a sheet of glass."""
    return [
        ("concrete", lab.box((0, 0, 0), (10, 6, 3))),
        ("plasterboard", lab.box((5, 0, 0), (5.06, 4.7, 3))),
        ("wood", lab.box((2.5, 2, 0.7), (4, 3, 0.74))),
        ("glass", lab.sheet((7, 2, 0), (7, 5, 0), (7, 5, 2), (7, 2, 2))),
    ]


@pytest.fixture(scope="module")
def plain(lab, pieces):
    return lab.gains(lab.building(*pieces), ANTENNA, USERS)


def meshed(triangles, longest):
    vertices = triangles.reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    vertices, faces = trimesh.remesh.subdivide_to_size(vertices, faces, longest, max_iter=20)
    return vertices[faces]


@few
@given(st.floats(1, 359), st.tuples(*[st.floats(-5e6, 5e6)] * 2, st.floats(-100, 3000)))
def test_turning_and_moving(lab, pieces, plain, degrees, shift):
    def placed(xyz):
        return xyz @ Rotation.from_euler("z", degrees, degrees=True).as_matrix() + shift

    building = lab.building(*((material, placed(triangles)) for material, triangles in pieces))
    assert lab.gains(building, placed(ANTENNA), placed(USERS)) == pytest.approx(plain, abs=0.05)


@few
@given(st.floats(0.5, 3), st.integers(0, 99))
def test_meshing_flipping_and_splitting(lab, pieces, plain, longest, seed):
    rng, drawn = np.random.default_rng(seed), []
    for material, triangles in pieces:
        triangles = meshed(triangles, longest)
        flipped, first = rng.random((2, len(triangles))) < 0.5
        triangles[flipped] = triangles[flipped, ::-1]
        drawn += [(material, some) for some in (triangles[first], triangles[~first]) if len(some)]
    assert lab.gains(lab.building(*drawn), ANTENNA, USERS) == pytest.approx(plain, abs=0.05)


@few
@given(st.floats(0.8, 4))
def test_cutting_a_wall_into_two_solids(lab, pieces, plain, y):
    halves = lab.box((5, 0, 0), (5.06, y, 3)), lab.box((5, y, 0), (5.06, 4.7, 3))
    building = lab.building(pieces[0], *pieces[2:], *(("plasterboard", half) for half in halves))
    assert lab.gains(building, ANTENNA, USERS) == pytest.approx(plain, abs=0.05)


def test_drawing_everything_twice(lab, pieces, plain):
    building = lab.building(*pieces, *((material, meshed(t, 4)) for material, t in pieces))
    assert building.traceable.overlap > 200
    assert lab.gains(building, ANTENNA, USERS) == pytest.approx(plain, abs=0.05)


@few
@given(st.integers(0, 99))
def test_swapping_the_ends(lab, pieces, seed):
    rng, building = np.random.default_rng(seed), lab.building(*pieces)
    a, b = (
        rng.uniform([0.3, 0.3, 1], [4.7, 5.7, 2.7], (2, 3)),
        rng.uniform([5.3, 0.3, 1], [9.7, 5.7, 2.7], (2, 3)),
    )
    there, back = (lab.gains(building, *ends, rays=100_000) for ends in ((a, b), (b, a)))
    assert there == pytest.approx(back.T, abs=0.05)


@pytest.mark.parametrize("shift", [(0, 0, 0), (2000, 4000, 0)])
def test_a_turned_room_in_small_cells_of_single_precision(lab, shift, tmp_path):
    turn, room = (
        Rotation.from_euler("z", 30, degrees=True).as_matrix(),
        lab.box((0, 0, 0), (10, 6, 3)),
    )
    cells = (meshed(room, 0.2) @ turn + shift).astype(np.float32).astype(float)
    building = lab.building(("concrete", cells))
    assert building.traceable.planes == 6
    found = lab.gains(building, ANTENNA @ turn + shift, USERS @ turn + shift, max_depth=5)
    assert found == pytest.approx(
        lab.gains(lab.building(("concrete", room)), ANTENNA, USERS, max_depth=5), abs=0.05
    )
    if not any(shift):  # a box has 25 images up to the second order
        power = lab.plain(building.export(tmp_path), ANTENNA[0] @ turn, USERS @ turn, max_depth=2)
        assert (power > 0).sum(axis=1).tolist() == [25] * 4

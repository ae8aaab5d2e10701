import itertools
import subprocess
import sys

import numpy as np
import pytest
import shapely

from scenes import BUILT_IN, Building, check_scene, load_building
from scenes.geometry.mesh import normals

CHANGES = {"subway": "train_departs", "office": "doors_close", "factory": "machine_moves"}


@pytest.fixture(
    scope="module", params=itertools.product(BUILT_IN, ["as built", "changed"]), ids=str
)
def building(request):
    name, state = request.param
    return load_building(name).changed(CHANGES[name]) if state == "changed" else load_building(name)


def test_passes_every_check(building):
    assert not check_scene(building, building.rail, building.area, frequency=28e9, diffraction=True)


def test_rail_keeps_its_distance(building):
    rail = building.rail
    for offset in itertools.product([-0.28, 0, 0.28], repeat=2):
        assert not building.inside_obstacle(rail.xyz(rail.grid) + np.array([0, *offset])).any()


def test_no_grid_point_lies_in_the_plane_of_a_face(building):
    points = np.vstack(
        [
            building.area.xyz(building.area.grid).reshape(-1, 3),
            building.rail.xyz(building.rail.grid),
        ]
    )
    normal = normals(building.triangles)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    distance = points @ normal.T - (normal * building.triangles[:, 0]).sum(axis=1)
    assert np.abs(distance).min() > 1e-4


def test_no_faces_overlap(building):
    normal = normals(building.triangles)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    normal *= np.sign(normal @ [1, 0.3, 0.17])[:, None]
    planes = np.column_stack([normal, (normal * building.triangles[:, 0]).sum(axis=1)]).round(3)
    for plane in np.unique(planes, axis=0):
        faces = building.triangles[(planes == plane).all(axis=1)]
        flat = shapely.polygons(np.delete(faces, np.abs(plane[:3]).argmax(), axis=2))
        assert shapely.union_all(flat).area == pytest.approx(shapely.area(flat).sum()), plane


def test_users_are_at_most_two_walls_from_the_rail(building):
    users = building.area.xyz(building.area.grid).reshape(-1, 3)
    users = users[~building.inside_obstacle(users), :2]
    antennas = building.rail.xyz(building.rail.grid)[:, :2]
    assert len(users) > 0.75 * np.prod(building.area.shape)
    links = np.stack(np.broadcast_arrays(users[:, None], antennas), axis=2).reshape(-1, 2, 2)
    shell = Building("walls", tuple(part for part in building.parts if not part.solid))
    walls = shapely.STRtree(shapely.linestrings(shell.section(building.area.height)))
    crossed = np.bincount(walls.query(shapely.linestrings(links), "crosses")[0], None, len(links))
    assert crossed.reshape(len(users), -1).min(axis=1).max() <= 2


@pytest.mark.parametrize("name", BUILT_IN)
def test_crowds_gather_in_free_parts_of_the_area(name):
    building = load_building(name)
    xy = np.array(building.hot_spots)[:, :2]
    lo, hi = np.transpose([building.area.x, building.area.y])
    assert ((lo < xy) & (xy < hi)).all()
    assert not building.inside_obstacle(building.area.xyz(xy)).any()


@pytest.mark.parametrize(
    ("name", "point", "before", "after"),
    [
        ("subway", (10, 9.5, 1.5), True, False),
        ("subway", (7.5, 4.9, 1.5), True, True),
        ("subway", (0, 3, 1.5), True, True),
        ("office", (0.8, 3.8, 1.5), False, True),
        ("office", (2, 2, 1.5), False, False),
        ("factory", (11, 3, 1.5), True, False),
        ("factory", (14, 7, 1.5), False, True),
    ],
)
def test_changes_move_the_obstacles(name, point, before, after):
    building = load_building(name)
    assert building.inside_obstacle([point]) == [before]
    assert building.changed(CHANGES[name]).inside_obstacle([point]) == [after]


def test_import_leaves_the_heavy_libraries_alone():
    heavy = {"trimesh", "sionna", "mitsuba", "scipy", "pydantic", "dask"}
    code = f"import sys, scenes; assert not (loaded := {heavy} & set(sys.modules)), loaded"
    subprocess.run([sys.executable, "-c", code], check=True)

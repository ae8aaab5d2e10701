import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from emmap import InputError, Rail, Rails, Settings, check_scene, load_building, load_site
from scenes.layout import make_area, make_rails

BENT = Rails((((0, 0, 3), (4, 0, 3), (4, 3, 3)), ((9, 9, 2),), ((1, 5, 2.5), (1, 7, 2.5))), 1.0)
ROOM = {"name": "custom", "geometry": "tests/data/room.yaml"}
L_SHAPE = {"name": "custom", "geometry": "tests/data/cases/l_shape/room.xml"}


def test_a_position_is_the_metres_along_a_rail_plus_a_thousand_times_its_number():
    positions = [1, 6, 1000, 2001.5]
    assert BENT.xyz(positions).tolist() == [[1, 0, 3], [4, 2, 3], [9, 9, 2], [1, 6.5, 2.5]]
    assert np.degrees(BENT.turn(positions)).tolist() == [0, 90, 0, 90]
    assert BENT.holds([7, 7.1, 999.9, 1000]).tolist() == [True, False, False, True]
    assert (BENT.length, BENT.points, BENT.middle) == (9, 12, 2)
    assert str(BENT) == "2 rails of 9.0 m in all and 1 mount"


@given(st.floats(0, 1))
def test_shares_and_samples_lie_on_the_rails(share):
    assert BENT.holds(BENT.at_share(share)) and BENT.holds(BENT.sampled(0.1 + share)).all()


def test_one_straight_rail_is_the_rail_of_old_and_a_bare_point_a_mount():
    assert make_rails([[[0, 0, 3], [2, 0, 3]]], 0.5) == Rail((0, 0, 3), (2, 0, 3))
    assert make_rails([[1, 2, 3]], 0.5) == make_rails([[[1, 2, 3], [1, 2, 3]]], 0.5)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"rails": []}, "Give 1 to 256"),
        ({"rails": [[]]}, "is empty"),
        ({"rails": [[[0, 0, 3], [1, 0]]]}, r"scene.rails\[0\]\[1\]"),
        ({"rails": [[[0, 0, 3], [1, 0, 2]]]}, "slopes"),
        ({"rails": [[[0, 0, 3], [9000, 0, 3]]]}, "in metres"),
        ({"rails": [[[0, 0, 3]]], "rail": {"end": [1, 1, 3]}}, "either"),
        ({"area": {"polygon": [[0, 0], [1, 1]]}}, "3 to"),
        ({"area": {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, "crosses itself"),
        ({"rails": "auto"}, "no building"),
    ],
)
def test_a_wrong_layout_is_refused(scene, message):
    with pytest.raises(InputError, match=message):
        load_site(Settings(scene={"name": "stochastic"} | scene))


def test_each_rail_is_checked_and_its_fault_has_a_place():
    room = load_building(ROOM["geometry"])
    rails = make_rails([[[1, 1, 2.5], [6, 1, 2.5]], [[6, 2.5, 2.5], [9, 2.5, 2.5]]], 0.5)
    (finding,) = check_scene(room, rails, room.area, frequency=28e9, diffraction=False)
    assert finding.message.startswith("Rail 1 is inside")
    assert finding.xy == pytest.approx((7, 2.5), abs=0.03)


def test_a_ring_within_another_is_a_hole():
    area = make_area([[[0, 0], [6, 0], [6, 4], [0, 4]], [[1, 1], [2, 1], [2, 2], [1, 2]]])
    assert area.holds(np.array([[3, 3], [1.5, 1.5], [6, 4], [7, 1]])).tolist() == [1, 0, 1, 0]


def test_with_nothing_given_the_area_is_the_indoor_floor_and_the_rails_reach_it():
    site = load_site(Settings(scene=L_SHAPE | {"rails": "auto"}))
    floor = shapely.build_area(shapely.multilinestrings(site.building.section(1.5).round(6)))
    assert floor.area < 0.9 * floor.envelope.area
    assert floor.contains(site.area.region) and site.area.region.area > 0.75 * floor.area
    rails = shapely.multilinestrings([shapely.linestrings(rail) for rail in site.rail.corners])
    assert floor.buffer(-0.25).contains(rails) and rails.buffer(8).contains(site.area.region)
    assert site.findings() == []


def test_a_room_behind_a_metal_wall_gets_a_rail_of_its_own():
    metal = {"materials": {"partition": "metal", "pane": "metal"}, "rails": "auto"}
    rails = load_site(Settings(scene=ROOM | metal)).rail
    assert {bool(start[0] > 7) for start, _ in rails.corners} == {True, False}
    assert {start[2] for start, _ in rails.corners} == {2.7}


def test_a_large_floor_gets_coarser_steps_and_says_so(caplog):
    site = load_site(Settings(scene=ROOM | {"rails": "auto", "max_links": 1000}))
    assert 500 < site.rail.points * np.prod(site.area.shape) <= 1000
    assert "coarser" in caplog.text and "scene.max_links" in caplog.text

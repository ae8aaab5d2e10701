import ezdxf
import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from emmap import InputError, inside_footprints, load_building
from scenes.formats.cad.plan_lines import walls_of
from scenes.geometry.mesh import areas


def drawing(path, unit=1000, stated=4, walls="x$0$A-WALL", **options):
    """A room of 8 × 5 m in double lines, with a single line, a column in a block and a window."""
    document = ezdxf.new(units=stated, **options)
    space = document.modelspace()

    def line(layer, *points, close=False):
        space.add_lwpolyline(unit * np.array(points), close=close, dxfattribs={"layer": layer})

    line(walls, (0, 0), (8, 0), (8, 5), (0, 5), close=True)
    line(walls, (-0.2, -0.2), (8.2, -0.2), (8.2, 5.2), (-0.2, 5.2), (-0.2, -0.17))
    line(walls, (5, 0.04), (5, 3))
    line("Fenêtres", (5, 3), (5, 5))
    line("A-DIMS", (-30, -30), (30, -30))
    document.blocks.new("post").add_circle((0, 0), 0.2 * unit)
    space.add_blockref("post", (2 * unit, 2 * unit), dxfattribs={"layer": "S-COLS"})
    document.saveas(path)
    return path


@pytest.mark.parametrize("version", ["R2000", "R2018"])
def test_layers_are_guessed_and_double_lines_are_one_wall(tmp_path, version):
    building = load_building(drawing(tmp_path / "plan.dxf", dxfversion=version), ceiling=2.6)
    assert building.bounds == pytest.approx(np.array([[-0.2, -0.2, 0], [8.2, 5.2, 2.6]]), abs=0.02)
    thick = {slab.material.thickness for slab in building.traceable.slabs if slab.region.area > 5}
    assert thick == {0.2} and {part.material.itu for part in building.parts} == {
        "concrete",
        "glass",
    }
    blocked = inside_footprints(building.footprints(1.5), [[2, 2], [5, 0.03], [8.1, 2], [3, 3]])
    assert blocked.tolist() == [True, True, True, False]


def test_a_plan_in_a_code_page_with_padded_lines_is_the_same(tmp_path):
    clean = load_building(path := drawing(tmp_path / "plan.dxf"))
    path.write_text(path.read_text("utf-8").replace("\n", "  \r"), "cp1252")
    assert load_building(path).digest() == clean.digest()


def test_stated_layers_and_units(tmp_path):
    path = drawing(tmp_path / "plan.dxf", unit=1 / 0.0254, walls="L1")
    with pytest.raises(InputError, match=r"named like walls.*'L1' \(3\)"):
        load_building(path)
    layers = {"brick": ["l?"], "glass": ["Fenêtres"]}
    with pytest.raises(
        InputError, match=r"In inches it is 8.4 × 5.4 m: set scene.scale=0.0254|in inches it is 8.4"
    ):
        load_building(path, layers=layers)
    building = load_building(path, scale=0.0254, layers=layers)
    assert {part.material.name for part in building.parts} == {"brick", "glass", "floor", "ceiling"}
    with pytest.raises(InputError, match="fits 'Mur'"):
        load_building(path, layers={"brick": ["Mur"]})
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="cut off"):
        load_building(path)


@given(st.floats(0, 90), st.floats(0.05, 0.5), st.sampled_from([0, 5e6]))
def test_two_lines_are_a_wall_of_their_distance_and_a_doorway_stays_open(degrees, thickness, far):
    turn = np.exp(1j * np.radians(degrees))
    lines = [
        (np.array([[z.real, z.imag] for z in turn * (np.array(x) + 1j * y)]) + far, 0.0)
        for x in ([0, 3], [3.8, 6])
        for y in (0, thickness)
    ]
    solids, single = walls_of(lines)
    assert len(shapely.get_parts(solids)) == 2 and not len(single)
    assert solids.area == pytest.approx(5.2 * thickness, rel=0.02)


@pytest.mark.parametrize("suffix", [".glb", ".gltf"])
def test_a_gltf_stands_upright_with_its_materials(tmp_path, suffix):
    scene = trimesh.Scene()
    for name, material, size, y in (
        ("Shell", "Béton", (8, 3, 5), 1.5),
        ("Wall.001", "paint", (0.1, 2, 5), 1),
    ):
        box = trimesh.creation.box(size)
        box.visual = trimesh.visual.TextureVisuals(
            material=trimesh.visual.material.PBRMaterial(material)
        )
        scene.add_geometry(
            box, name, transform=trimesh.transformations.translation_matrix([4, y, -2.5])
        )
    scene.export(path := tmp_path / f"room{suffix}")
    path.write_bytes(b"\xef\xbb\xbf" * (suffix == ".gltf") + path.read_bytes())
    building = load_building(path)
    assert building.bounds.tolist() == [[0, 0, 0], [8, 5, 3]]
    assert building.guesses == {"beton": "its name", "paint_wall": "being a wall"}
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="cut off"):
        load_building(path)


def test_an_obj_keeps_its_concave_floor_and_is_stood_upright(tmp_path):
    outline = [(8, 3), (4, 3), (4, 6), (0, 6), (0, 0), (8, 0)]
    lines = [f"v {x} {z} {-y}" for z in (0, 3) for x, y in outline]
    lines += ["o Floor", "usemtl Oak", "f 1 2 3 4 5 6", "o Thing", "usemtl Mystery", "f 7 8 9"]
    (path := tmp_path / "room.obj").write_text("\n".join(lines))
    building = load_building(path)
    assert building.bounds[1].tolist() == [8, 6, 3] and "scene.up=+z" in building.notes[0]
    assert (
        areas(building.parts[0].triangles).sum() == 36 and building.parts[0].material.itu == "wood"
    )
    assert "scene.materials.mystery=" in building.problems[0]
    assert load_building(path, up="+z").bounds[1].tolist() == [8, 3, 0]

import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st

from scenes import SceneError, load_building
from scenes.geometry.mesh import normals, weld

# An L of area 3, begun at a corner from which a fan of triangles would fill its notch.
CORNERS = "2 0 0\n2 1 0\n1 1 0\n1 2 0\n0 2 0\n0 0 0\n"
OBJ = "# Größe\n" + "".join(f"v {line}\n" for line in CORNERS.splitlines()) + "f 2 3 4 5 6 1\n"
PLY = (
    "ply\nformat ascii 1.0\nelement vertex 6\nproperty float x\nproperty float y\n"
    "property float z\nelement face 2\nproperty list uchar int vertex_indices\nend_header\n"
    f"{CORNERS}5 1 2 3 4 5\n3 5 0 1\n"
)


def area(building):
    return np.linalg.norm(normals(building.triangles), axis=1).sum() / 2


@pytest.mark.parametrize(
    "name", ["mat-itu_concrete", "itu_concrete.001", "MAT-ITU_Concrete", "mat-concrete", "Concrete"]
)
def test_ordinary_spellings_of_a_material(name, from_xml, cube):
    assert from_xml(cube((0, 0, 0), (1, 1, 1), name)).parts[0].material.itu == "concrete"


def test_other_names_are_mapped_one_by_one_or_together(from_xml, cube):
    names = "mat-Béton.001", "mat-Béton.002", "itu_floorboard"
    shapes = [cube((0, 0, 0), (1, 1, 1), name) for name in names]
    assert "scene.materials.beton_002=concrete" in from_xml(*shapes).problems[1]
    mapping = {"Beton": "itu_concrete", "beton_002": "Brick", "floorboard": "wood"}
    parts = from_xml(*shapes, materials=mapping).parts
    assert [part.material.itu for part in parts] == ["concrete", "brick", "wood"]


@pytest.mark.parametrize(
    "steps",
    [
        '<scale x="2" z="3"/><rotate x="0.6" y="0.8" angle="40"/><translate value="1, 2, 3"/>',
        '<matrix value="0 -2 0 1  1 0 0 2  0 0 3 4  0 0 0 1"/><scale value="2"/>',
        '<scale y="2"/><lookat origin="1, 2, 3" target="4, 0, 1" up="0, 0, 1"/>',
        '<scale y="2"/><lookat origin="1, 2, 3" target="4, 0, 1"/>',
        '<scale y="2"/><lookat origin="1, 2, 3" target="0, 3, 7"/>',
    ],
)
@pytest.mark.parametrize("kind", ["cube", "rectangle"])
def test_transforms_agree_with_mitsuba(kind, steps, from_xml):
    import mitsuba
    import sionna.rt  # noqa: F401 (it chooses Mitsuba's variant)

    transform = f'<transform name="to_world">{steps}</transform>'
    shape = f'<shape type="{kind}" version="3.0.0">{transform}</shape>'
    theirs, ours = mitsuba.load_string(shape), from_xml(shape)
    np.testing.assert_allclose(ours.bounds, [theirs.bbox().min, theirs.bbox().max], atol=1e-4)
    assert area(ours) == pytest.approx(np.asarray(theirs.surface_area()).item(), rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "properties"),
    [
        ("sphere", '<point name="center" x="1" y="2" z="3"/><float name="radius" value="0.5"/>'),
        ("cylinder", '<point name="p0" value="1, 0, 0"/><point name="p1" value="2, 1, 3"/>'),
        ("disk", ""),
    ],
)
def test_round_shapes_agree_with_mitsuba(kind, properties, from_xml):
    import mitsuba
    import sionna.rt  # noqa: F401 (it chooses Mitsuba's variant)

    transform = '<transform name="to_world"><scale value="2"/><translate x="4"/></transform>'
    shape = f'<shape type="{kind}" version="3.0.0">{properties}{transform}</shape>'
    theirs, ours = mitsuba.load_string(shape), from_xml(shape)
    np.testing.assert_allclose(ours.bounds, [theirs.bbox().min, theirs.bbox().max], atol=0.02)
    assert area(ours) == pytest.approx(np.asarray(theirs.surface_area()).item(), rel=0.01)


def test_includes_paths_aliases_and_the_first_default(from_xml, tmp_path):
    (tmp_path / "parts/meshes").mkdir(parents=True)
    (tmp_path / "parts/meshes/l.obj").write_text(OBJ)
    (tmp_path / "parts/wood.xml").write_text('<bsdf type="diffuse" id="itu_wood"/>')
    (tmp_path / "parts/l.xml").write_text(
        '<scene><default name="up" value="9"/><include filename="wood.xml"/>'
        '<alias id="itu_wood" as="top"/><shape type="obj"><string name="filename" value="l.obj"/>'
        '<ref id="top"/><transform name="to_world"><translate z="$up"/></transform></shape></scene>'
    )
    building = from_xml(
        '<default name="up" value="2"/><default name="up" value="5"/>',
        '<path value="parts/meshes"/><include filename="parts/l.xml"/>',
    )
    assert building.parts[0].material.itu == "wood" and building.bounds[0, 2] == 2


@pytest.mark.parametrize("order", ["<", ">"])
def test_a_binary_ply_with_mixed_faces_and_further_properties(order, from_xml, mesh):
    header = PLY.partition("end_header")[0].replace("ascii", "binary_little_endian")
    header = header.replace("little", "big" if order == ">" else "little") + "property short tag\n"
    body = np.array(CORNERS.split(), f"{order}f4").tobytes()
    body += struct.pack(f"{order}B5ihB3ih", 5, 1, 2, 3, 4, 5, 7, 3, 5, 0, 1, 7)
    assert area(from_xml(mesh("l.ply", f"{header}end_header\n".encode() + body))) == pytest.approx(
        3
    )


def test_instances_defaults_and_lamps(from_xml, cube):
    building = from_xml(
        '<default name="gap" value="5"/>',
        f'<shape type="shapegroup" id="desk">{cube((0, 0, 0), (1, 1, 1))}</shape>',
        '<shape type="instance"><ref id="desk"/><transform name="toWorld"><translate x="$gap"/>'
        "</transform></shape>",
        '<shape type="rectangle"><emitter type="area"/></shape>',
    )
    np.testing.assert_allclose(building.bounds, [(5, 0, 0), (6, 1, 1)])


def test_scale_and_up_restore_a_y_up_millimetre_export(from_xml, cube):
    building = from_xml(cube((0, 0, -6000), (8000, 2500, 0)), scale=0.001, up="y")
    np.testing.assert_allclose(building.bounds, [(0, 0, 0), (8, 6, 2.5)])
    assert building.parts[0].material.thickness == 0.1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("filename", "text"), [("l.obj", OBJ), ("l.ply", PLY)], ids=["obj", "ply"])
def test_text_meshes_with_concave_faces(filename, text, encoding, from_xml, mesh):
    saved = text.replace("\n", " \r\n\r\n").replace("2 1", "2\t1").encode(encoding)
    assert area(from_xml(mesh(filename, saved))) == pytest.approx(3)


def test_windows_paths_and_encodings(from_xml, mesh, tmp_path):
    (tmp_path / "Meshes").mkdir()
    shape = mesh("Meshes/Tür.obj", OBJ).replace("Meshes/Tür.obj", "meshes\\tür.OBJ")
    expected = from_xml(mesh("l.obj", OBJ)).digest()
    for encoding in "utf-16", "windows-1252":
        text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n<scene>{shape}</scene>'
        (tmp_path / "Saved.XML").write_bytes(text.encode(encoding))
        assert load_building(tmp_path / "Saved.XML").digest() == expected


def test_every_problem_is_gathered(from_xml, mesh, cube):
    binary = trimesh.creation.box().export(file_type="ply")
    shapes = {
        "gone.obj is missing": mesh("a.obj", OBJ).replace("a.obj", "gone.obj"),
        "line 2 is 'v 2,5 0 0'": mesh("comma.obj", OBJ.replace("v 2 0", "v 2,5 0")),
        "does not exist": mesh("zero.obj", OBJ + "f 0 1 2"),
        "shorter than its header": mesh("cut.ply", PLY.removesuffix("3 5 0 1\n")),
        "torn.ply is not a readable": mesh("torn.ply", binary[:-20]),
        "no faces": mesh("empty.obj", ""),
        "'sdfgrid' cannot be traced": '<shape type="sdfgrid"/>',
        "thickness is -1": '<shape><bsdf><float name="thickness" value="-1"/></bsdf></shape>',
        "scene.materials.cheese=concrete": cube((0, 0, 0), (1, 1, 1), "cheese"),
    }
    problems = from_xml(mesh("whole.ply", binary), *shapes.values()).problems
    assert len(problems) == len(shapes)
    for expected in shapes:
        assert expected in "\n".join(problems)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<scene>", "not valid XML"),
        ("<html/>", "no <scene>"),
        ('<scene><include filename="bad.xml"/></scene>', "include itself"),
        ('<scene><include filename="more.xml"/></scene>', "more.xml is missing"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><scene/>', "entities"),
        (
            '<scene><shape type="merge" id="a">'
            '<shape type="instance"><ref id="a"/></shape></shape></scene>',
            "deep",
        ),
    ],
)
def test_bad_scenes_are_refused(text, message, tmp_path):
    (tmp_path / "bad.xml").write_text(text)
    with pytest.raises(SceneError, match=message):
        load_building(tmp_path / "bad.xml")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.permutations(range(20)), st.lists(st.booleans(), min_size=20, max_size=20))
def test_any_soup_of_triangles_welds_into_an_outward_solid(order, flipped):
    ball = trimesh.creation.icosahedron()
    soup = ball.triangles[list(order)] / 2
    soup[flipped] = soup[flipped, ::-1]
    vertices, faces = weld(np.concatenate([soup, soup[:3, ::-1], np.ones((1, 3, 3))]))
    welded = trimesh.Trimesh(vertices, faces, process=False)
    assert len(vertices) == 12 and welded.is_watertight and welded.is_winding_consistent
    assert welded.volume == pytest.approx(ball.volume / 8, rel=1e-4)


def test_boxes_that_touch_along_an_edge_keep_their_wedges():
    box = trimesh.creation.box().triangles
    vertices, faces = weld(np.concatenate([box, box + np.array([1, 1, 0])]))
    assert trimesh.Trimesh(vertices, faces, process=False).is_watertight

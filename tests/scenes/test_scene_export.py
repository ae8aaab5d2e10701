from collections import Counter

import numpy as np
import pytest

from scenes import BUILT_IN, SceneError, load_building
from scenes.formats.mitsuba_export import properties
from scenes.geometry.mesh import areas
from scenes.materials import ITU, Material, bands_ghz

BOX = {"box": {"x": [0, 1], "y": [0, 1], "z": [0, 1]}}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def by_material(building):
    total = Counter()
    for part in building.parts:
        total[str(properties(part.material))] += areas(part.triangles).sum()
    return total


@pytest.mark.parametrize("name", BUILT_IN)
def test_export_is_deterministic_and_reads_back(name, tmp_path):
    building = load_building(name).with_scattering(0.2)
    again = load_building(building.export(tmp_path / "a")).with_scattering(0.9)
    load_building(name).with_scattering(0.2).export(tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert by_material(again) == pytest.approx(by_material(building))
    assert not again.unwelded
    users = building.area.xyz(building.area.grid)
    np.testing.assert_array_equal(again.inside_obstacle(users), building.inside_obstacle(users))


def test_digest_follows_what_is_traced(from_yaml):
    plain = from_yaml(a=BOX)
    assert from_yaml(renamed=BOX).digest() == plain.digest()
    others = [
        plain.with_scattering(0.1),
        from_yaml(a={**BOX, "material": "wood"}),
        from_yaml(a={**BOX, "rotate": 1}),
        from_yaml({"materials": {"concrete": {"itu": "concrete", "thickness": 0.2}}}, a=BOX),
    ]
    assert len({building.digest() for building in [plain, *others]}) == 5


def test_export_never_overwrites_its_source(from_yaml, tmp_path):
    building = load_building(from_yaml(a=BOX).export(tmp_path / "mine"))
    with pytest.raises(SceneError, match="own files"):
        building.export(tmp_path / "mine")


def test_export_refuses_an_unknown_material(from_yaml, tmp_path):
    with pytest.raises(SceneError, match=r"scene\.materials\.cheese=concrete"):
        from_yaml(a={**BOX, "material": "cheese"}).export(tmp_path)


@pytest.mark.parametrize("diffuse", [False, True])
def test_sionna_sees_thickness_and_scattering(diffuse, from_xml, tmp_path):
    from sionna.rt import load_scene

    building = from_xml(
        '<bsdf type="diffuse" id="mat-itu_wood"><float name="thickness" value="0.03"/>'
        '<float name="scattering_coefficient" value="0.4"/></bsdf>',
        '<bsdf type="radio-material" id="concrete"><float name="thickness" value="0.2"/>'
        '<float name="relative_permittivity" value="4"/></bsdf>',
        '<bsdf type="diffuse" id="itu_wet_ground"/>',  # Unused, and undefined at 28 GHz.
        '<shape type="cube" id="Tür.001"><ref id="mat-itu_wood"/></shape>',
        '<shape type="rectangle"><ref id="concrete"/></shape>',
    )
    building = building.with_scattering(0.1) if diffuse else building
    scene = load_scene(str(building.export(tmp_path / "out")))
    scene.frequency = 28e9
    seen = sorted(
        (m.thickness[0], m.relative_permittivity[0], m.scattering_coefficient[0])
        for m in scene.radio_materials.values()
    )
    np.testing.assert_allclose(seen, [(0.03, 1.99, 0.4 * diffuse), (0.2, 4, 0.1 * diffuse)], 1e-6)


def test_bands_are_those_of_sionna():
    from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES

    assert set(ITU) == set(ITU_MATERIALS_PROPERTIES)
    for name, bands in ITU_MATERIALS_PROPERTIES.items():
        assert ITU[name] == tuple((*band, *values) for band, values in bands.items())
        for ghz in np.outer([*bands, *bands_ghz(name)], [0.999, 1, 1.001]).ravel():
            defined = any(lo <= ghz <= hi for lo, hi in bands)
            assert Material(name, name).defined_at(ghz * 1e9) == defined, (name, ghz)

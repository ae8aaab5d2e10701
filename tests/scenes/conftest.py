"""Small buildings, written the way users write them."""

import pytest
import yaml

from scenes import load_building


@pytest.fixture
def from_yaml(tmp_path):
    """Load a document; keyword arguments are objects, of concrete unless they say otherwise."""

    def load(document=None, options=None, **objects):
        objects = {name: {"material": "concrete", **entry} for name, entry in objects.items()}
        path = tmp_path / "building.yaml"
        path.write_text(yaml.safe_dump({"objects": objects, **(document or {})}, sort_keys=False))
        return load_building(path, **(options or {}))

    return load


@pytest.fixture
def from_xml(tmp_path):
    """Load a scene from the elements inside `<scene>`."""

    def load(*elements, **options):
        path = tmp_path / "building.xml"
        path.write_text(f'<scene version="2.1.0">{"".join(elements)}</scene>', encoding="utf-8")
        return load_building(path, **options)

    return load


@pytest.fixture
def cube():
    """The element of a box between two corners."""

    def element(lo, hi, material="concrete", name="box", mirrored=False):
        half = [(b - a) / 2 for a, b in zip(lo, hi, strict=True)]
        centre = [a + h for a, h in zip(lo, half, strict=True)]
        half[0] *= -1 if mirrored else 1
        return (
            f'<shape type="cube" id="{name}"><bsdf type="diffuse" id="{material}"/>'
            f'<transform name="to_world"><scale value="{str(half)[1:-1]}"/>'
            f'<translate value="{str(centre)[1:-1]}"/></transform></shape>'
        )

    return element


@pytest.fixture
def mesh(tmp_path):
    """Write a mesh file and return its element."""

    def element(filename, content, material="itu_brick"):
        (tmp_path / filename).write_bytes(content.encode() if isinstance(content, str) else content)
        return (
            f'<shape type="{filename[-3:]}"><string name="filename" value="{filename}"/>'
            f'<bsdf type="diffuse" id="{material}"/></shape>'
        )

    return element

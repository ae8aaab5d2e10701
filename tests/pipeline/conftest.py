import pytest
import yaml

from emmap import Settings, Workers, build_map, load_site


@pytest.fixture
def make_site(tmp_path):
    """A site and its settings from the `objects` of a building and a few keys."""

    def make(objects, *, rail=None, area=None, materials=None, **keys):
        path = tmp_path / "building.yaml"
        path.write_text(yaml.safe_dump({"objects": objects, "materials": materials or {}}))
        scene = {
            "name": "custom",
            "geometry": str(path),
            "rail": {"start": [0, 0, 3], "end": [2, 0, 3], "step": 1} | (rail or {}),
            "area": {"x": [1, 5], "y": [1, 3], "step": 1} | (area or {}),
        }
        trace = {"max_depth": 3, "rays": 20_000} | keys.pop("trace", {})
        settings = Settings(scene=scene, trace=trace, dask={"workers": 0}, **keys)
        return load_site(settings), settings

    return make


@pytest.fixture
def build(tmp_path):
    def run(site, settings, name="map.zarr"):
        with Workers(settings.dask) as workers:
            return build_map(site, tmp_path / name, settings, workers)

    return run


@pytest.fixture
def metal_floor():
    return {"floor": {"material": "metal", "slab": {"x": [-50, 50], "y": [-50, 50], "z": 0}}}

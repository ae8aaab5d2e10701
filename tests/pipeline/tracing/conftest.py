import numpy as np
import pytest
import sionna.rt as rt
import trimesh

from pipeline.settings.stages import TraceSettings
from pipeline.worlds import TracedWorld
from scenes import Building
from scenes.geometry.mesh import Part, weld
from scenes.materials import Material


class Lab:
    """Buildings from triangles, and their gains in dB by our tracer and by plain Sionna."""

    @staticmethod
    def box(low, high):
        return trimesh.creation.box(bounds=[low, high]).triangles.copy()

    @staticmethod
    def sheet(*corners):
        return np.array(corners, float)[[[0, 1, 2], [0, 2, 3]]]

    @staticmethod
    def building(*pieces):
        """Each piece is an ITU name or a material, and triangles."""
        materials = (Material(m, m) if isinstance(m, str) else m for m, _ in pieces)
        parts = (Part("part", m, *weld(t)) for m, (_, t) in zip(materials, pieces, strict=True))
        return Building("lab", tuple(parts))

    @staticmethod
    def paths(building, antennas, users, frequency=28e9, **keys):
        settings = TraceSettings(**{"max_depth": 3, "rays": 30_000} | keys)
        ends = (np.array(each, float, ndmin=2) for each in (antennas, users))
        return TracedWorld(building, frequency, settings).paths(*ends)

    def gains(self, building, antennas, users, frequency=28e9, **keys):
        shape = len(np.atleast_2d(antennas)), len(np.atleast_2d(users))
        paths = self.paths(building, antennas, users, frequency, **keys)
        return 10 * np.log10(paths.gain(np.prod(shape).item()).reshape(shape) + 1e-30)

    @staticmethod
    def plain(xml, antenna, users, frequency=28e9, **keys):
        """The power of each path `[user, path]`."""
        scene = rt.load_scene(str(xml))
        scene.frequency = frequency
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        scene.tx_array = scene.rx_array = array
        scene.add(rt.Transmitter("tx", list(map(float, antenna))))
        for k, user in enumerate(users):
            scene.add(rt.Receiver(f"rx{k}", list(map(float, user))))
        real, imaginary = rt.PathSolver()(
            scene, **{"max_depth": 3, "samples_per_src": 100_000} | keys
        ).a
        return (real.numpy() ** 2 + imaginary.numpy() ** 2)[:, 0, 0, 0]


@pytest.fixture(scope="session")
def lab():
    return Lab()

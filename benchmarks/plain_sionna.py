"""The reference: Sionna RT's own solver, with none of our tracing code."""

import tempfile
from pathlib import Path

import numpy as np
import sionna.rt as rt
from jaxtyping import Float

from pipeline.channel.paths import Points
from pipeline.worlds.traced import TracedWorld
from scenes.formats.mitsuba_export import about_own_origin


class PlainSionna:
    def __init__(self, world: TracedWorld) -> None:
        with tempfile.TemporaryDirectory() as folder:
            exported = world.building.export(Path(folder, "scene"), world.frequency)
            near, self.origin = about_own_origin(exported, Path(folder))
            self.scene = rt.load_scene(str(near))
        self.scene.frequency, self.depth = world.frequency, world.settings.max_depth
        array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self.scene.tx_array = self.scene.rx_array = array
        self.solver = rt.PathSolver()

    def gains(
        self, antenna: np.ndarray, users: Points, **budget: int
    ) -> Float[np.ndarray, " user"]:
        """Total power gains from one antenna, with Sionna's defaults unless a budget is given."""
        for name in [*self.scene.transmitters, *self.scene.receivers]:
            self.scene.remove(name)
        self.scene.add(rt.Transmitter("antenna", (antenna - self.origin).tolist()))
        for k, user in enumerate(users - self.origin):
            self.scene.add(rt.Receiver(f"user{k}", user.tolist()))
        real, imaginary = self.solver(self.scene, max_depth=self.depth, **budget).a
        return (real.numpy() ** 2 + imaginary.numpy() ** 2)[:, 0, 0, 0].sum(axis=-1, dtype=float)

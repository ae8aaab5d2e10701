"""A building as a planner's rule of thumb sees it: walls on a floor plan, each with a loss."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from scenes.building import Building
from scenes.geometry.sheets import as_sheets
from scenes.geometry.slicing import Segments, cut, joined, segments_of
from scenes.materials import Material


@dataclass(frozen=True)
class Walls:
    segments: Segments
    of_material: Float[np.ndarray, "segment material"]  # 1 for a segment's own
    loss_db: Float[np.ndarray, " material"]

    @classmethod
    def cut(cls, building: Building, z: float, frequency: float) -> "Walls":
        """At height z, with a solid wall as one line. `frequency` is in hertz."""
        origin, found = building.traceable.origin, dict[Material, list[Segments]]()
        for part in as_sheets(building.traceable, frequency):
            if len(segments := cut(part.triangles + origin, z)):
                found.setdefault(part.material, []).append(segments)
        lines = [segments_of(joined(np.concatenate(each))) for each in found.values()]
        passed = [each.shares(frequency, np.array([0.6, 0.8, 1.0]))[1, 0].mean() for each in found]
        return cls(
            np.concatenate([np.empty((0, 2, 2)), *lines]),
            np.eye(len(lines)).repeat([len(each) for each in lines], axis=0),
            -10 * np.log10(np.add(passed, 1e-10)),
        )

    @property
    def heading(self) -> float:
        """The azimuth in radians along which, or across which, most walls run."""
        way = np.diff(self.segments, axis=1)[:, 0] @ [1, 1j]
        angle = (np.angle(way) + np.pi / 4) % (np.pi / 2) - np.pi / 4
        degrees = np.rint(np.degrees(angle)).astype(int) + 45
        usual = degrees == np.bincount(degrees, np.abs(way), 1).argmax()
        return float(np.average(angle[usual], weights=np.abs(way[usual]))) if usual.any() else 0.0

    def crossed(
        self, source: Float[np.ndarray, "2"], targets: Float[np.ndarray, "target 2"]
    ) -> Float[np.ndarray, "target material"]:
        """How many walls of each material the straight line to each target crosses."""
        ends, way = self.segments - source, targets - source
        low, high = way.min(axis=0, initial=0), way.max(axis=0, initial=0)
        near = ((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high)).all(axis=1)
        a, b = ends[near, 0], ends[near, 1]
        side_a, side_b = (way @ (end[:, ::-1] * [1, -1]).T for end in (a, b))
        depth = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) * np.sign(side_b - side_a)
        hit = ((side_a > 0) != (side_b > 0)) & (depth > 0) & (depth < np.abs(side_b - side_a))
        return hit @ self.of_material[near]

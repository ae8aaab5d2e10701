"""Shortest ways across the floor, around obstacles and through doorways."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from jaxtyping import Float, Int
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pipeline.io import InputError
from pipeline.maps import Users
from pipeline.worlds import Site
from scenes import inside_footprints

_STEP, _MOST_POINTS = 0.25, 40_000  # m between points, unless the area is large


@dataclass(frozen=True)
class Walkways:
    """The largest connected part of a fine grid. Lengths are in metres."""

    points: Users
    graph: csr_array

    @classmethod
    def of(cls, before: Site, after: Site, clearance: float, diagonals: bool) -> "Walkways":
        """Nobody stands where an object is or will be. A door that closes can still be opened."""
        size = np.ptp(before.area.x) * np.ptp(before.area.y)
        grid = replace(before.area, step=max(_STEP, float(np.sqrt(size / _MOST_POINTS)))).grid
        xy, walls = grid.reshape(-1, 2), shapely.STRtree(shapely.linestrings(before.floor["walls"]))
        free = np.ones(len(xy), bool)
        free[walls.query(shapely.points(xy), "dwithin", clearance)[0]] = False
        for site in before, after:
            free &= ~inside_footprints(site.floor["obstacles"], xy)

        at = np.arange(len(xy)).reshape(grid.shape[:2])
        pairs = [(at[:-1], at[1:]), (at[:, :-1], at[:, 1:])]
        pairs += [(at[:-1, :-1], at[1:, 1:]), (at[:-1, 1:], at[1:, :-1])] * diagonals
        edges = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
        edges = edges[free[edges].all(axis=1)]
        edges = np.delete(edges, walls.query(shapely.linestrings(xy[edges]), "intersects")[0], 0)
        if not len(edges):
            raise InputError(
                "scene.area has no room to move in. Widen it, choose another track.motion, or "
                "give trajectories in users.file."
            )
        lengths = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
        graph = coo_array((lengths, tuple(edges.T)), shape=(len(xy),) * 2).tocsr()
        part = connected_components(graph, directed=False)[1]
        kept = np.flatnonzero(part == np.bincount(part).argmax())
        return cls(xy[kept], graph[kept][:, kept])

    def near(self, spot: Float[np.ndarray, "3"], rng: np.random.Generator) -> int:
        """A point drawn around a hot spot: its x, y and radius."""
        wish = spot[:2] + spot[2] / 2 * rng.normal(size=2)
        return int(np.linalg.norm(self.points - wish, axis=1).argmin())

    def way(
        self, start: int, goal: int
    ) -> tuple[Int[np.ndarray, " point"], Float[np.ndarray, " point"]]:
        """The points from `start` to `goal`, and the distance walked at each."""
        left, onward = dijkstra(self.graph, False, goal, return_predecessors=True)
        way = [start]
        while way[-1] != goal:
            way.append(onward[way[-1]])
        return np.array(way), left[start] - left[way]

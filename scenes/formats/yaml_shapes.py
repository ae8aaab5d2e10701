"""The shapes of the YAML format as triangles, facing the air."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely
from jaxtyping import Float

from scenes.errors import SceneError
from scenes.formats import yaml_schema as schema
from scenes.formats.mesh_files import read_mesh
from scenes.geometry.mesh import Triangles, check_triangle_count
from scenes.geometry.prisms import prism, sheet

Quads = Float[np.ndarray, "quad 4 3"]
# Quads with their material; None stands for that of the object.
Surfaces = Iterator[tuple[str | None, Quads]]
Hole = tuple[tuple[float, float], tuple[float, float], str | None]

# Each side's normal: its axis, and whether it points up that axis.
_SIDES = {
    "west": (0, False),
    "east": (0, True),
    "south": (1, False),
    "north": (1, True),
    "bottom": (2, False),
    "top": (2, True),
}


def triangulate(entry: schema.Object, folder: Path = Path()) -> dict[str, Triangles]:
    """All copies of an object, by material name. A mesh's file is looked for from `folder`."""
    by_material = defaultdict(list)
    for material, quads in _surfaces(entry):
        by_material[material or entry.material].append(quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))
    for triangles in _solids(entry, folder):
        by_material[entry.material].append(triangles.reshape(-1, 3))
    shapes = {name: np.concatenate(each).reshape(-1, 3, 3) for name, each in by_material.items()}
    if not any(map(len, shapes.values())):
        raise SceneError("Nothing is left of it. Remove an opening or a side from `omit`.")

    copies = math.prod(repeat.count for repeat in entry.repeat)
    if copies > schema.MAX_COPIES:
        raise SceneError(f"It has over {schema.MAX_COPIES:,} copies. Lower `repeat`'s counts.")
    check_triangle_count(copies * sum(map(len, shapes.values())))
    offsets = np.zeros((1, 3))
    for repeat in entry.repeat:
        offsets = (offsets[:, None] + np.outer(range(repeat.count), repeat.step)).reshape(-1, 3)

    corners = np.concatenate(list(shapes.values())).reshape(-1, 3)
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    cos, sin = math.cos(math.radians(entry.rotate)), math.sin(math.radians(entry.rotate))
    turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return {
        name: ((shape - centre) @ turn + centre + offsets[:, None, None]).reshape(-1, 3, 3)
        for name, shape in shapes.items()
    }


def _surfaces(entry: schema.Object) -> Surfaces:
    if entry.wall:
        yield from (each for each in _wall(entry.wall) if each[0] or not entry.wall.thickness)
    if entry.slab:
        yield None, _grid(entry.slab.x, entry.slab.y, entry.slab.z)
    if entry.box:
        yield from _box(entry.box)
    if entry.room:
        yield from ((material, quads[:, ::-1]) for material, quads in _box(entry.room))
    if entry.pillar:
        yield None, _pillar(entry.pillar)
    if entry.stairs:
        yield None, _stairs(entry.stairs)


def _solids(entry: schema.Object, folder: Path) -> Iterator[Triangles]:
    if entry.mesh:
        path = folder / entry.mesh.file.replace("\\", "/")
        vertices, faces = read_mesh(path, path.suffix.lower()[1:])
        yield vertices[faces]
    if entry.prism:
        region, (low, high) = (
            shapely.Polygon(entry.prism.outline, entry.prism.holes),
            sorted(entry.prism.z),
        )
        if not region.is_valid:
            raise SceneError(
                f"Its outline is no polygon ({shapely.is_valid_reason(region)}). Correct it."
            )
        yield prism(region, low, high) if high > low else sheet(region, low)
    if (wall := entry.wall) and wall.thickness:
        length = math.dist(wall.start, wall.end)
        holes = [
            shapely.box(u0, v0, u1, v1)
            for (u0, u1), (v0, v1), _ in _holes(wall.openings, (0, length), wall.z)
        ]
        face = shapely.box(0, wall.z[0], length, wall.z[1]) - shapely.union_all(holes)
        x, y = np.subtract(wall.end, wall.start) / length
        body = prism(shapely.set_precision(face, 1e-4), -wall.thickness / 2, wall.thickness / 2)
        yield body @ np.array([[x, y, 0], [0, 0, 1], [y, -x, 0]]) + (*wall.start, 0)


def _grid(u: Sequence[float], v: Sequence[float], w: float) -> Quads:
    """The cells between grid lines, in coordinates (u, v, w), facing up w."""
    points = np.stack(np.meshgrid(u, v, [w], indexing="ij"), axis=-1)[:, :, 0]
    corners = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return np.stack(corners, axis=2).reshape(-1, 4, 3)


def _holes(
    openings: Sequence[schema.Opening], along: tuple[float, float], z: tuple[float, float]
) -> list[Hole]:
    if sum(opening.count for opening in openings) > schema.MAX_OPENINGS:
        raise SceneError(f"It has over {schema.MAX_OPENINGS} openings in one wall. Split it.")
    holes = []
    for opening in openings:
        if opening.count > 1 and opening.step == 0:
            raise SceneError("Its openings have a `count` but no `step`. Give their spacing.")
        for copy in range(opening.count):
            lo, hi = (round(end + copy * opening.step, 9) for end in opening.along)
            if lo < along[0] or hi > along[1] + 1e-6 or opening.z[0] < z[0] or opening.z[1] > z[1]:
                raise SceneError(
                    f"The opening along [{lo:g}, {hi:g}] at z {list(opening.z)} leaves its wall. "
                    f"Keep it along [{along[0]:g}, {along[1]:g}] at z {list(z)}."
                )
            holes.append(((lo, hi), opening.z, opening.material))
    return holes


def _panel(u: Sequence[float], v: Sequence[float], w: float, holes: Sequence[Hole]) -> Surfaces:
    """A grid with holes cut and filled. Whole grid lines leave no vertex in mid-edge."""
    quads = _grid(u, v, w)
    middle_u, middle_v, _ = quads.mean(axis=1).T
    free = np.ones(len(quads), bool)
    for (u0, u1), (v0, v1), material in reversed(holes):
        within = free & (u0 < middle_u) & (middle_u < u1) & (v0 < middle_v) & (middle_v < v1)
        free &= ~within
        if material is not None:
            yield material, quads[within]
    yield None, quads[free]


def _wall(wall: schema.Wall) -> Surfaces:
    length = math.dist(wall.start, wall.end)
    if length == 0:
        raise SceneError("The wall has no length. Move its `end` away from its `start`.")
    holes = _holes(wall.openings, (0, length), wall.z)
    u = sorted({0, length, *(end for hole in holes for end in hole[0])})
    v = sorted({*wall.z, *(end for hole in holes for end in hole[1])})
    axes = np.array([[*np.subtract(wall.end, wall.start) / length, 0], [0, 0, 1], [0, 0, 0]])
    for material, quads in _panel(u, v, 0, holes):
        yield material, quads @ axes + (*wall.start, 0)


def _box(box: schema.Box) -> Surfaces:
    spans = box.x, box.y, box.z
    lines = [set(span) for span in spans]
    holes: dict[str, list[Hole]] = defaultdict(list)
    for side, (axis, _) in _SIDES.items():
        if openings := [opening for opening in box.openings if side in opening.sides]:
            holes[side] = _holes(openings, spans[1 - axis], box.z)
        for along, z, _material in holes[side]:
            lines[1 - axis].update(along)
            lines[2].update(z)
    for side, (axis, upper) in _SIDES.items():
        if side in box.omit:
            continue
        u, v = (other for other in range(3) if other != axis)
        # (x, z, y) is the one left-handed order among the three.
        winding = 1 if upper != (axis == 1) else -1
        panel = _panel(sorted(lines[u]), sorted(lines[v]), spans[axis][upper], holes[side])
        for material, quads in panel:
            yield material, quads[:, ::winding][..., np.argsort([u, v, axis])]


def _pillar(pillar: schema.Pillar) -> Quads:
    """A prism without ends, which would lie in the floor and the ceiling."""
    angle = (2 * (np.arange(pillar.sides + 1) % pillar.sides) + 1) * np.pi / pillar.sides
    radius = pillar.width / 2 / np.cos(np.pi / pillar.sides)
    ring = pillar.at + radius * np.column_stack([np.cos(angle), np.sin(angle)])
    lo, hi = pillar.z
    return np.array([[(*a, lo), (*b, lo), (*b, hi), (*a, hi)] for a, b in pairwise(ring)])


def _stairs(stairs: schema.Stairs) -> Quads:
    """A solid flight without an underside: the outer faces of a stack of cells."""
    axis, upper = _SIDES[stairs.rising]
    run, (near, far) = (stairs.x, stairs.y)[axis], (stairs.x, stairs.y)[1 - axis]
    u = np.linspace(*run, stairs.steps + 1)[:: 1 if upper else -1].tolist()
    z = np.linspace(*stairs.z, stairs.steps + 1).tolist()
    quads = [_grid(z, (near, far), u[-1])[:, ::-1][..., [2, 1, 0]]]
    for step in range(stairs.steps):
        tread, riser, below = u[step : step + 2], z[step : step + 2], z[: step + 2]
        quads += [
            _grid(tread, (near, far), z[step + 1]),
            _grid(riser, (near, far), u[step])[..., [2, 1, 0]],
            _grid(tread, below, near)[..., [0, 2, 1]],
            _grid(tread, below, far)[:, ::-1][..., [0, 2, 1]],
        ]
    # Running backwards and swapping x with y each mirror the flight.
    winding = 1 if upper == (axis == 0) else -1
    return np.concatenate(quads)[:, ::winding][..., [axis, 1 - axis, 2]]

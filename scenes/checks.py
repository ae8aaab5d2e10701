"""What is wrong with a scene, found before tracing and without the tracer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Bool, Float

from scenes.building import Building
from scenes.geometry.floors import floor_and_ceiling
from scenes.geometry.mesh import normals
from scenes.geometry.obstacles import CLEARANCE
from scenes.indoors import is_roofed, is_walled, outdoors
from scenes.layout import Area, Rail, Railway
from scenes.materials import Material, bands_ghz

_RAIL_KEYS = "scene.rail.start and scene.rail.end"
_AREA_KEYS = "scene.area.x, scene.area.y and scene.area.height"


@dataclass(frozen=True)
class Finding:
    """Something that is wrong with a scene.

    Attributes:
        level: An `error` cannot be traced rightly; a `warning` can, but may not be what was meant.
        message: The cause and the fix.
        xy: Where on the floor plan, in metres, if it has a place.
    """

    level: Literal["error", "warning"]
    message: str
    xy: tuple[float, float] | None = None


def check_scene(
    building: Building,
    rail: Railway | None,
    area: Area | None,
    *,
    frequency: float,
    diffraction: bool,
) -> list[Finding]:
    """Everything that is wrong with a scene, errors first.

    Args:
        building: From `load_building`.
        rail: Where antennas may stand.
        area: Where users stand.
        frequency: Of the carrier, in hertz.
        diffraction: Whether edges will be traced.

    Example:
        >>> office = emmap.load_building("office")
        >>> emmap.check_scene(office, office.rail, office.area, frequency=28e9, diffraction=False)
        []
    """
    findings = list(flaws(building, frequency, rail, area))
    if diffraction and building.unwelded:
        findings.append(_unwelded(building.unwelded))
    if rail is None:
        findings.append(
            Finding("error", f"There is no rail. Set {_RAIL_KEYS} to [x,y,z], or scene.rails=auto.")
        )
    if area is None:
        findings.append(Finding("error", f"There is no user area. Set {_AREA_KEYS}."))
    return sorted(findings, key=lambda finding: finding.level != "error")


def flaws(
    building: Building, frequency: float, rail: Railway | None = None, area: Area | None = None
) -> Iterator[Finding]:
    """Of the building, and of a rail and an area where they are given."""
    yield from (Finding("error", problem) for problem in building.problems)
    yield from (Finding("warning", each) for each in building.ignored)
    yield from _materials(building, frequency)
    if building.parts:
        yield from _geometry(building, rail, area)
    elif not building.unread:
        yield Finding("error", "The scene has no surfaces. Check scene.geometry.")


def _materials(building: Building, frequency: float) -> Iterator[Finding]:
    ghz = frequency / 1e9
    fitting = [itu for itu in ("concrete", "wood") if Material(itu, itu).defined_at(frequency)]
    undefined = {
        part.material.name: itu
        for part in building.parts
        if (itu := part.material.itu) and not part.material.defined_at(frequency)
    }
    for name, itu in undefined.items():
        bands = " and ".join(f"{lo:g} to {hi:g}" for lo, hi in bands_ghz(itu))
        swap = f", or replace it, as in scene.materials.{name}={fitting[0]}" if fitting else ""
        yield Finding(
            "error",
            f"The material '{name}' (ITU {itu}) is defined for {bands} GHz, not at {ghz:g} GHz. "
            f"Change radio.frequency, which is in Hz{swap}.",
        )


def _unwelded(names: tuple[str, ...]) -> Finding:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return Finding(
        "warning",
        f"These meshes are unwelded, so plain Sionna RT would miss their edges: "
        f"{', '.join(names[:5])}{more}. The copy that is traced is welded where corners coincide, "
        "so trace.diffraction works there. To close wider gaps, use Merge by Distance in Blender.",
    )


def _geometry(building: Building, rail: Railway | None, area: Area | None) -> Iterator[Finding]:
    frame = [*_units(building), *_up_axis(building, area)]
    yield from frame
    # In the wrong frame, or with meshes missing, complaints about positions would mislead.
    if building.unread or any(finding.level == "error" for finding in frame):
        return
    roofed = is_roofed(building)
    walled = is_walled(building)
    if not roofed or not walled:
        yield Finding(
            "warning",
            f"The scene is open: it {'has few walls' if roofed else 'lacks a ceiling or a floor'}, "
            "so rays escape and reflections are fewer than indoors. If that is not meant, add the "
            "missing surfaces to scene.geometry.",
        )
    if rail:
        yield from _rails(building, rail, roofed, walled)
    if area:
        yield from _area(building, rail, area, roofed, walled)


def _units(building: Building) -> Iterator[Finding]:
    size = np.ptp(building.bounds, axis=0)
    measures = f"The building measures {' × '.join(f'{side:g}' for side in size)} m"
    if size.min() > 1000:
        yield Finding(
            "error", f"{measures}, so it is likely in millimetres. Set scene.scale=0.001."
        )
    elif size.min() > 150:
        yield Finding("warning", f"{measures}. If it is in centimetres, set scene.scale=0.01.")
    elif size.max() < 1:
        yield Finding("warning", f"{measures}. Set scene.scale to the file's unit in metres.")
    elif np.abs(building.bounds).max() > 16_000 and _single_precision(building):
        yield Finding(
            "warning",
            "The building is over 16 km from the origin, and its meshes hold single precision: "
            "their corners are off by a millimetre or more, which breaks walls into facets. Export "
            "them about a nearby origin, and move them with a <translate> in scene.geometry.",
        )


def _single_precision(building: Building) -> bool:
    """Whether coordinates were rounded to it. Whole and half metres lose nothing."""
    corners = building.triangles
    return bool((corners == corners.astype(np.float32)).all() and (corners[..., :2] % 0.5).any())


def _up_axis(building: Building, area: Area | None) -> Iterator[Finding]:
    lo, hi = building.bounds
    length, depth, height = hi - lo
    facing = np.abs(normals(building.triangles)) / 2
    at_lowest_y = building.triangles[..., 1].max(axis=1) <= lo[1] + depth / 4
    floor_along_y = facing[at_lowest_y, 1].sum() > length * height / 2
    if floor_along_y and height > 1.25 * depth and facing[:, 1].sum() > facing[:, 2].sum():
        # A tall, narrow hall looks the same; only users who miss the building settle it.
        astray = area is not None and depth > 0 and not lo[2] < area.height < hi[2]
        yield Finding(
            "error" if astray else "warning",
            f"The building is likely Y-up: it spans {depth:g} in y and {height:g} in z, and its "
            "largest surfaces face along y. If so, set scene.up=y.",
        )


def _outside(
    building: Building, xyz: Float[np.ndarray, "point 3"], roofed: bool
) -> Bool[np.ndarray, " point"]:
    xy = xyz[:, :2] + np.array([[[0, 0]], [[0.04, 0.03]], [[-0.03, -0.04]]])  # past a tile's joint
    floor, ceiling = floor_and_ceiling(building.triangles, xy.reshape(-1, 2), xyz[0, 2])
    return (np.isinf(floor) | roofed & np.isinf(ceiling)).reshape(3, -1).all(axis=0)


def extent(building: Building) -> str:
    spans = zip("xyz", *building.bounds.round(2), strict=True)
    return ", ".join(f"{axis} {lo:z.10g} to {hi:z.10g}" for axis, lo, hi in spans) + " m"


def _rails(building: Building, rails: Railway, roofed: bool, walled: bool) -> Iterator[Finding]:
    # Steps shorter than the clearance cannot skip a wall.
    along = rails.sampled(max(CLEARANCE / 2, rails.length / 1e6))
    xyz, number = rails.xyz(along), rails.number(along)
    blocked, outside = building.inside_obstacle(xyz), np.zeros(len(along), bool)
    asked = np.diff(number, prepend=-1).astype(bool)
    asked[:: len(along) // 200 + 1] = True
    for z in np.unique(xyz[:, 2].round(5)):
        level = asked & (xyz[:, 2].round(5) == z)
        outside[level] = _outside(building, xyz[level], roofed)
    for n, (start, _) in enumerate(rails.spans):
        own, single = number == n, isinstance(rails, Rail)
        name, keys = ("the rail", _RAIL_KEYS) if single else (f"rail {n}", "it in scene.rails")
        if (own & blocked).any():
            first = np.argmax(own & blocked)
            where = ", ".join(f"{value:.2f}" for value in xyz[first])
            yield Finding(
                "error",
                f"{name.capitalize()} is inside or flush with a wall or another object, first at "
                f"({where}), {along[first] - start:.2f} m from its start. Move {keys} so that all "
                f"of it is more than {100 * CLEARANCE:g} cm from every surface. The building spans "
                f"{extent(building)}.",
                _place(xyz[[first]]),
            )
        elif outside[own].any():
            yield Finding(
                "warning",
                f"{_share(outside[own & asked])} of {name} is outside the building "
                f"({extent(building)}). If that is not meant, correct {keys}.",
                _place(xyz[own & outside]),
            )
        elif walled and (z := xyz[own][0, 2]) > building.bounds[1, 2]:
            yield Finding(
                "warning",
                f"{name.capitalize()} is at z = {z:g} m, above every wall of the building "
                f"({extent(building)}). If that is not meant, lower {keys}.",
                _place(xyz[own]),
            )


def _place(xyz: Float[np.ndarray, "point 3"]) -> tuple[float, float]:
    """The most central of some points."""
    x, y, _ = xyz[np.linalg.norm(xyz - xyz.mean(axis=0), axis=1).argmin()].round(2).tolist()
    return x, y


def _area(
    building: Building, rail: Railway | None, area: Area, roofed: bool, walled: bool
) -> Iterator[Finding]:
    xy = area.sample(64)
    users = area.xyz(xy[area.holds(xy)] if area.holds(xy).any() else xy)
    lo, hi = building.bounds
    apart = (users.min(axis=0) > hi).any() or (users.max(axis=0) < lo).any()
    if (outside := _outside(building, users, roofed)).any():
        masked = rail is not None and outdoors(building, rail, area) is not None
        yield Finding(
            "error" if roofed and apart else "warning",
            f"{_share(outside)} of the user area is outside the building ({extent(building)}). "
            f"{'No user is put there. ' * masked}Check {_AREA_KEYS}.",
            _place(users[outside]),
        )
    elif walled and area.height > hi[2]:
        yield Finding(
            "warning",
            f"The users are at z = {area.height:g} m, above every wall of the building "
            f"({extent(building)}). If that is not meant, lower scene.area.height.",
        )
    if (blocked := building.inside_obstacle(users)).mean() > 0.5:
        yield Finding(
            "error" if blocked.all() else "warning",
            f"{_share(blocked)} of the user area is inside obstacles or on a surface. Check "
            f"{_AREA_KEYS}; if a room is taken for an obstacle, end its mesh's name in '_hollow'.",
            _place(users[blocked]),
        )


def _share(flags: Bool[np.ndarray, " point"]) -> str:
    return "All" if flags.all() else f"About {np.clip(flags.mean(), 0.01, 0.99):.0%}"

"""A DXF floor plan, through ezdxf: lines on chosen layers become walls under one ceiling."""

import fnmatch
import logging
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.enums
import ezdxf.path
import ezdxf.recover
import ezdxf.units
import numpy as np
import shapely
from jaxtyping import Float

from pipeline.io import read_bytes
from scenes.building import Building
from scenes.errors import SceneError
from scenes.formats.cad.guesses import Guess, Guesser, by_name, material_in, role_in
from scenes.formats.cad.plan_lines import walls_of
from scenes.geometry.mesh import Part, check_triangle_count, weld
from scenes.geometry.prisms import fence, prism, sheet
from scenes.materials import Override, itu_name

MAX_BYTES, MAX_ENTITIES, MAX_LINES, MAX_NESTING = 100_000_000, 300_000, 30_000, 16
CEILING = 3.0  # m, unless stated

_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254, "feet": 0.3048, "metres": 1}
_SMALLEST, _LARGEST, _USUAL = 2.5, 600.0, 25.0  # m along a plan's longer side
_NO_WALL = (
    r"stem|foot|found|patt|hatch|schraff|hachur|dim(?![a-z])|bema|cotes|text|anno|iden|tag|note|"
    r"above|below|demo|ovhd|symb"
)
_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_ARC_STEP = math.radians(15)

Lines = list[tuple[Float[np.ndarray, "_point 2"], float]]  # each with its stated width


def read_dxf(
    path: Path,
    mapping: Mapping[str, Override],
    scale: float,
    layers: Mapping[str, Sequence[str]],
    ceiling: float | None,
) -> Building:
    """A `scale` other than 1 replaces the file's own unit. `ceiling` is in metres."""
    document, height, guesser = _open(path), ceiling or CEILING, Guesser(mapping)
    drawn: dict[str, list[Any]] = {}
    for count, (layer, entity) in enumerate(_flattened(document.modelspace(), "0", 0, path)):
        if count > MAX_ENTITIES:
            raise SceneError(f"{path} has over {MAX_ENTITIES:,} entities. Export the walls alone.")
        if entity.dxftype() in _CURVES:
            drawn.setdefault(layer, []).append(entity)
    hidden = {each.dxf.name for each in document.layers if each.is_off() or each.is_frozen()}
    chosen = _stated(drawn, layers, path) if layers else _guessed(drawn, hidden, path)
    if (
        total := sum(len(drawn[layer]) for names in chosen.values() for layer in names)
    ) > MAX_LINES:
        raise SceneError(
            f"The chosen layers of {path} have {total:,} lines, and the limit is {MAX_LINES:,}. "
            "Choose fewer with scene.layers, or export one floor."
        )
    lines = {
        key: [line for layer in names for entity in drawn[layer] for line in _lines(entity)]
        for key, names in chosen.items()
    }
    corners = np.concatenate([np.empty((0, 2)), *(xy for each in lines.values() for xy, _ in each)])
    if not len(corners) or not np.isfinite(corners).all():
        raise SceneError(f"The chosen layers of {path} hold no usable lines. {_listing(drawn)}")
    unit, remark = _unit(document, np.ptp(corners, axis=0), scale, path)

    parts: list[Part] = []
    for (name, guess), own in lines.items():
        material = guesser.material(name, guess)
        solids, single = walls_of([(unit * xy, unit * width) for xy, width in own])
        shapes = [
            (prism(solid, 0, height), True) for solid in shapely.get_parts(solids) if solid.area
        ]
        for triangles, solid in [*shapes, (fence(single, 0, height), False)]:
            parts.append(
                Part(f"{material.name}_{len(parts)}", material, *weld(triangles, solid), solid)
            )
    outline = shapely.convex_hull(shapely.multipoints(unit * corners)).buffer(
        0.01, join_style="mitre"
    )
    for name, z in ("floor", 0), ("ceiling", height):
        material = guesser.material(name, Guess("concrete", "being no part of a plan", 0.2))
        parts.append(Part(name, material, *weld(sheet(outline.simplify(0.005), z), False), False))
    check_triangle_count(sum(len(part.faces) for part in parts))
    used = ", ".join(f"'{layer}'" for names in chosen.values() for layer in names)
    notes = [
        f"The walls are {height:g} m high (scene.ceiling), from the layers {used} (scene.layers)."
    ]
    return Building(
        path.stem,
        tuple(part for part in parts if len(part.faces)),
        floor=0.0,
        guesses=guesser.reasons,
        notes=tuple(notes),
        ignored=remark,
    )


def _open(path: Path) -> Any:
    data = read_bytes(path, MAX_BYTES, "Export the walls of one floor alone.")
    binary = data.startswith(b"AutoCAD Binary DXF")
    if not binary and b"SECTION" not in data[:20_000].upper():
        raise SceneError(f"{path} is no DXF file. Save the plan as DXF from its CAD program.")
    if b"EOF" not in data[-200:].upper():
        raise SceneError(f"{path} is cut off: its last line is missing. Save or copy it again.")
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        return ezdxf.readfile(path) if binary else ezdxf.recover.read(_tidied(data))[0]
    except Exception as error:  # its parsers raise whatever a damaged value causes
        raise SceneError(f"{path} is damaged ({error}). Save it as DXF again.") from None


def _tidied(data: bytes) -> BytesIO:
    """As editors and lax exporters leave it, ezdxf would lose entities or layers' names."""
    text = b"\n".join(line.rstrip() for line in data.splitlines())
    if re.search(rb"\$ACADVER\s+1\s+AC10(2[1-9]|[3-9])", text[:20_000]):  # these should be UTF-8
        try:
            text.decode()
        except UnicodeDecodeError:
            page = re.search(rb"(?i)\$DWGCODEPAGE\s+3\s+ANSI_(\d+)", text[:20_000])
            text = text.decode(f"cp{int(page[1]) if page else 1252}").encode()
    return BytesIO(text)


def _flattened(entities: Any, outer: str, depth: int, path: Path) -> Iterator[tuple[str, Any]]:
    """With blocks in their places. What a block has on layer 0 takes the layer of its insert."""
    if depth > MAX_NESTING:
        raise SceneError(f"{path} nests blocks over {MAX_NESTING} deep. Explode them, and save it.")
    for entity in entities:
        layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
        yield (layer := outer if layer == "0" else layer), entity
        if entity.dxftype() == "MLINE":
            yield from ((layer, line) for line in entity.virtual_entities())
        elif entity.dxftype() == "INSERT" and entity.block() is not None:
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield layer, insert
                yield from _flattened(insert.virtual_entities(), layer, depth + 1, path)


def _lines(entity: Any, width: float = 0.0) -> Lines:
    """Arcs get equal angles, so that the two faces of a curved wall stay parallel."""
    kind = entity.dxftype()
    if kind in ("LWPOLYLINE", "POLYLINE"):
        name = "const_width" if kind == "LWPOLYLINE" else "default_start_width"
        pieces = [each for each in entity.virtual_entities() if each.dxftype() in ("LINE", "ARC")]
        return [line for piece in pieces for line in _lines(piece, entity.dxf.get(name, 0.0))]
    if kind == "LINE":
        points = [entity.dxf.start, entity.dxf.end]
    elif kind in ("ARC", "CIRCLE"):
        start, end = (entity.dxf.start_angle, entity.dxf.end_angle) if kind == "ARC" else (0, 360)
        span = (end - start) % 360 or 360
        count = math.ceil(math.radians(span) / _ARC_STEP - 1e-6)
        points = list(entity.vertices(np.linspace(start, start + span, count + 1)))
    else:
        curve = ezdxf.path.make_path(entity)
        points = list(curve.flattening(math.inf, segments=4)) if len(curve) else []
    return [(np.array([(point.x, point.y) for point in points]), width)] if len(points) > 1 else []


def _stated(
    drawn: Mapping[str, list[Any]], layers: Mapping[str, Sequence[str]], path: Path
) -> dict[tuple[str, Guess], list[str]]:
    """A layer that several materials name belongs to the last."""
    owner: dict[str, str] = {}
    for name, patterns in layers.items():
        for pattern in patterns:
            fits = [
                each
                for each in drawn
                if _folded(each) == _folded(pattern)
                or fnmatch.fnmatchcase(_folded(each), _folded(pattern))
            ]
            if not fits:
                raise SceneError(
                    f"No layer of {path} with lines fits '{pattern}'. {_listing(drawn)}"
                )
            owner |= dict.fromkeys(fits, name)
    guesses = {name: by_name([name], None) for name in layers}
    return {
        (name, guess._replace(why="") if itu_name(name) else guess): [
            each for each in owner if owner[each] == name
        ]
        for name, guess in guesses.items()
    }


def _guessed(
    drawn: Mapping[str, list[Any]], hidden: set[str], path: Path
) -> dict[tuple[str, Guess], list[str]]:
    """Doors stay out: plans draw them open."""
    chosen: dict[tuple[str, Guess], list[str]] = {}
    for layer in sorted(drawn.keys() - hidden):
        own = re.split(r"[$|]", layer)[-1]  # without the name of its external reference
        role = "window" if material_in(own) == "glass" or "glaz" in own.lower() else role_in(own)
        if role in ("wall", "partition", "column", "window") and not re.search(
            _NO_WALL, own.lower()
        ):
            guess = by_name([own], role)
            name = f"{role}_of_{guess.itu}" if guess.itu != by_name([], role).itu else role
            chosen.setdefault((name, guess), []).append(layer)
    if not any(name.startswith(("wall", "partition")) for name, _ in chosen):
        raise SceneError(f"No layer of {path} is named like walls. {_listing(drawn)}")
    return chosen


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _listing(drawn: Mapping[str, list[Any]]) -> str:
    if not drawn:
        return "It has no lines, polylines or arcs in its model space. Export the plan as lines."
    most = sorted(drawn, key=lambda layer: -len(drawn[layer]))[:60]
    listed = ", ".join(f"'{layer}' ({len(drawn[layer])})" for layer in most)
    return (
        f"Its layers, with their lines, are: {listed}. Choose among them, as in "
        "\"scene.layers={concrete:['*WALL*'],glass:['Windows']}\"."
    )


def _unit(
    document: Any, size: Float[np.ndarray, "2"], scale: float, path: Path
) -> tuple[float, tuple[str, ...]]:
    """Metres in a unit of the drawing, and a warning if that is not what the file says."""
    if scale != 1:
        return scale, ()
    try:
        stated = ezdxf.units.conversion_factor(document.units, ezdxf.enums.InsertUnits.Meters)
    except (TypeError, ValueError, IndexError):  # it has no unit
        stated = None
    if stated and _SMALLEST <= stated * size.max() <= _LARGEST:
        return stated, ()
    says = "states no unit"
    if stated:
        says = f"states a unit of {stated:g} m, in which it spans {stated * size.max():.3g} m"
    if _SMALLEST <= size.max() <= 6 * _USUAL:
        return 1.0, (f"{path} {says}, and is read in metres. If that is wrong, set scene.scale.",)
    fitting = [
        name for name, unit in _UNITS.items() if _SMALLEST <= unit * size.max() <= _LARGEST / 3
    ]
    fitting.sort(key=lambda name: abs(math.log(_UNITS[name] * size.max() / _USUAL)))
    offers = [
        f"in {name} it is {' × '.join(f'{side:.1f}' for side in _UNITS[name] * size)} m: set "
        f"scene.scale={_UNITS[name]:g}"
        for name in fitting
    ]
    fix = "; ".join(offers) or "set scene.scale to its unit in metres, or remove stray lines"
    raise SceneError(f"{path} {says}. {fix[0].upper()}{fix[1:]}.")

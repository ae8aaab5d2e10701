"""The syntax of a Mitsuba scene: its element tree, properties and transforms."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from pipeline.io import decode, read_bytes
from scenes.errors import SceneError

MAX_BYTES = 17_000_000  # with all that it includes
MAX_INCLUDES = 1000
_DEEPEST = 32

Transform = Float[np.ndarray, "4 4"]


class Tree(NamedTuple):
    scene: ET.Element
    folders: list[Path]  # in which the files that it names are looked for
    files: list[Path]  # that were read


def read_tree(path: Path) -> Tree:
    """The `<scene>`, with each `<include>` in place and each `$name` at its `<default>`."""
    tree = Tree(ET.Element("scene"), [path.parent], [path.resolve()])
    root = _parse(path)
    if root.tag != "scene":
        raise SceneError(f"{path} has no <scene> at its root. Export it as a Mitsuba scene.")
    defaults: dict[str, str] = {}
    tree.scene.extend(_expanded(root, tree, defaults))
    for element in tree.scene.iter():  # for a default that comes after its use
        _substitute(element, defaults)
    return tree


def find_file(filename: str, folders: Sequence[Path]) -> Path:
    """The file that a scene names, also with the slashes and the loose letter case of Windows."""
    paths = [_locate(folder, filename) for folder in folders]
    for path in paths:
        with suppress(OSError):
            if path.is_file():
                return path.resolve()
    raise SceneError(f"{paths[0]} is missing. Copy it there, or correct the filename.")


def _expanded(
    parent: ET.Element, tree: Tree, defaults: dict[str, str], depth: int = 0
) -> list[ET.Element]:
    """An element's children, in the order in which Mitsuba meets them."""
    if depth > _DEEPEST:
        raise SceneError(f"{tree.files[-1]} nests over {_DEEPEST} deep. Does it include itself?")
    children = []
    for element in parent:
        _substitute(element, defaults)
        if element.tag == "default":
            # Values are cut short so that a small file cannot expand into a huge one.
            defaults.setdefault(element.get("name", ""), element.get("value", "")[:1000])
        elif element.tag == "path":
            tree.folders.insert(0, _locate(tree.files[0].parent, element.get("value", "")))
        elif element.tag == "include":
            tree.files.append(path := find_file(element.get("filename", ""), tree.folders))
            if (
                len(tree.files) > MAX_INCLUDES
                or sum(f.stat().st_size for f in tree.files) > MAX_BYTES
            ):
                raise SceneError(
                    f"{tree.files[0]} includes over {MAX_INCLUDES} files or {MAX_BYTES / 1e6:g} "
                    "MB. Join objects that share a material."
                )
            tree.folders.append(path.parent)
            if (root := _parse(path)).tag != "scene":
                root, single = ET.Element("scene"), root
                root.append(single)
            children += _expanded(root, tree, defaults, depth + 1)
        else:
            element[:] = _expanded(element, tree, defaults, depth + 1)
            children.append(element)
    return children


def _substitute(element: ET.Element, defaults: dict[str, str]) -> None:
    for key, value in element.items():
        element.set(key, re.sub(r"\$(\w+)", lambda m: defaults.get(m[1], m[0]), value, count=16))


def _locate(folder: Path, filename: str) -> Path:
    path = folder
    for step in Path(filename.strip().replace("\\", "/")).parts:
        try:
            alike = [] if (path / step).exists() else list(path.iterdir())
        except OSError:
            alike = []
        alike = [each for each in alike if each.name.casefold() == step.casefold()]
        path = alike[0] if len(alike) == 1 else path / step
    return path


def _parse(path: Path) -> ET.Element:
    data = read_bytes(path, MAX_BYTES)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    # A declaration that can be read as ASCII is wrong if it says UTF-16.
    legacy = declared and not declared[1].lower().startswith(b"utf")
    text = decode(data, path, declared[1].decode() if declared and legacy else "utf-8")
    if "<!ENTITY" in text:
        raise SceneError(f"{path} declares XML entities. Write their values in place.")
    try:
        scene = ET.fromstring(text.lstrip())
    except ET.ParseError as error:
        raise SceneError(f"{path} is not valid XML: {error}. Correct it there.") from error
    for element in scene.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {key.lower(): value.strip() for key, value in element.attrib.items()}
    return scene


def kind(element: ET.Element) -> str:
    return element.get("type", "").lower()


def child(element: ET.Element, name: str) -> ET.Element | None:
    """The property of that name. Old scenes write `toWorld` for `to_world`."""
    wanted = name.replace("_", "")
    named = (each for each in element if each.get("name", "").replace("_", "").lower() == wanted)
    return next(named, None)


def text(element: ET.Element, name: str) -> str | None:
    found = child(element, name)
    return None if found is None else found.get("value", "")


def number(element: ET.Element, name: str, lo: float, hi: float = math.inf) -> float | None:
    if (written := text(element, name)) is None:
        return None
    (value,) = _numbers(written, name, 1)
    if not lo <= value <= hi:
        allowed = f"of at least {lo:g}" if hi == math.inf else f"from {lo:g} to {hi:g}"
        raise SceneError(f"Its {name} is {written}. Give a value {allowed}.")
    return float(value)


def point(element: ET.Element, name: str, default: tuple[float, ...]) -> Float[np.ndarray, "3"]:
    found = child(element, name)
    return np.array(default, float) if found is None else _vector(found, "0")


def perpendicular(unit: Float[np.ndarray, "3"]) -> Float[np.ndarray, "3"]:
    """The one that Mitsuba chooses, after Duff et al. (2017)."""
    x, y, z = unit
    sign = math.copysign(1, z)
    return np.array([1 - sign * x * x / (sign + z), -sign * x * y / (sign + z), -sign * x])


def to_world(shape: ET.Element) -> Transform:
    matrix, steps = np.eye(4), child(shape, "to_world")
    for step in () if steps is None else steps:
        matrix = _transform(step) @ matrix
    return matrix


def _transform(step: ET.Element) -> Transform:
    matrix = np.eye(4)
    if step.tag == "translate":
        matrix[:3, 3] = _vector(step, "0")
    elif step.tag == "scale":
        matrix[:3, :3] = np.diag(_vector(step, "1"))
    elif step.tag == "rotate":
        axis = _unit(_vector(step, "0"), step)
        (angle,) = np.radians(_numbers(step.get("angle", ""), "angle", 1))
        cross = np.cross(np.eye(3), axis)
        matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    elif step.tag == "matrix":
        values = _numbers(step.get("value", ""), "<matrix>", 9, 16)
        size = math.isqrt(len(values))
        matrix[:size, :size] = values.reshape(size, size)
    elif step.tag == "lookat":
        origin, target = (_numbers(step.get(k, ""), k, 3) for k in ("origin", "target"))
        ahead, up = _unit(target - origin, step), _numbers(step.get("up", "0 0 0"), "up", 3)
        left = _unit(np.cross(up if up.any() else perpendicular(ahead), ahead), step)
        matrix[:3] = np.column_stack([left, np.cross(ahead, left), ahead, origin])
    else:
        raise SceneError(f"<{step.tag}> is no transform. Use translate, rotate, scale or matrix.")
    return matrix


def _vector(step: ET.Element, default: str) -> Float[np.ndarray, "3"]:
    if "value" in step.attrib:
        return np.broadcast_to(_numbers(step.attrib["value"], f"<{step.tag}>", 1, 3), 3)
    return np.concatenate([_numbers(step.get(x, default), f"<{step.tag}> {x}", 1) for x in "xyz"])


def _unit(vector: Float[np.ndarray, "3"], step: ET.Element) -> Float[np.ndarray, "3"]:
    if not vector.any():
        raise SceneError(f"Its <{step.tag}> has no direction. Give it an axis that is not zero.")
    return vector / np.linalg.norm(vector)


def _numbers(written: str, what: str, *counts: int) -> Float[np.ndarray, " value"]:
    try:
        values = np.array([float(word) for word in written.replace(",", " ").split()])
    except ValueError:
        values = np.empty(0)
    if len(values) not in counts or not (np.abs(values) < 1e15).all():
        raise SceneError(
            f"Its {what} is '{written[:80]}'. Write {' or '.join(map(str, counts))} number(s), "
            "with a point for decimals."
        )
    return values

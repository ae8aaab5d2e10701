"""A furnished floor as others draw one: all solids, turned by 30°, and 3 km from the origin."""

import math
from pathlib import Path

import numpy as np

TURN_DEG, PLACE = 30.0, np.array([3000.0, -2000.0, 40.0])


def _boxes() -> list[tuple[str, tuple[float, ...], tuple[float, ...]]]:
    """Four rooms of 4 × 4 m beside an open area of 16 × 5 m, as materials and corners."""
    boxes = [
        ("concrete", (-0.24, -0.24, -0.2), (16.24, 9.24, 0)),
        ("concrete", (-0.24, -0.24, 2.8), (16.24, 9.24, 3)),
        ("brick", (-0.24, -0.24, 0), (16.24, 0, 2.8)),
        ("brick", (-0.24, 9, 0), (16.24, 9.24, 2.8)),
        ("brick", (-0.24, 0, 0), (0, 9, 2.8)),
        ("brick", (16, 0, 0), (16.24, 9, 2.8)),
        ("concrete", (7.8, 7, 0), (8.2, 7.4, 2.8)),
    ]
    for x in 0, 4, 8, 12:
        boxes += [
            ("plasterboard", (x, 3.95, 0), (x + 0.5, 4, 2.8)),
            ("plasterboard", (x + 0.5, 3.95, 2.1), (x + 1.4, 4, 2.8)),
            ("plasterboard", (x + 1.4, 3.95, 0), (x + 4, 4, 2.8)),
            ("wood", (x + 0.46, 3.05, 0), (x + 0.5, 3.95, 2.1)),  # the open door
            ("chipboard", (x + 2, 0.6, 0.71), (x + 3.6, 1.4, 0.74)),
            ("chipboard", (x + 1, 7.8, 0.71), (x + 3, 8.6, 0.74)),
            ("metal", (x + 2.8, 3.45, 0), (x + 3.8, 3.9, 1.9)),
            ("glass", (x + 1, 8.17, 0.74), (x + 3, 8.178, 1.3)),
        ]
        boxes += [("plasterboard", (x - 0.025, 0, 0), (x + 0.025, 3.95, 2.8))] * (x > 0)
    return boxes


def _placed(xyz: tuple[float, float, float]) -> list[float]:
    cos, sin = math.cos(math.radians(TURN_DEG)), math.sin(math.radians(TURN_DEG))
    return (np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ xyz + PLACE).round(3).tolist()


def write(path: Path) -> list[str]:
    """Write its XML, and return the keys that plan in it."""

    def words(values: np.ndarray) -> str:
        return " ".join(map(str, values))

    shapes = (
        f'<shape type="cube"><bsdf type="diffuse" id="itu_{material}"/><transform name="to_world">'
        f'<scale value="{words(np.subtract(high, low) / 2)}"/>'
        f'<translate value="{words(np.add(high, low) / 2)}"/><rotate z="1" angle="{TURN_DEG}"/>'
        f'<translate value="{words(PLACE)}"/></transform></shape>'
        for material, low, high in _boxes()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<scene version="2.1.0">{"".join(shapes)}</scene>')
    corners = np.array([_placed((x, y, 0)) for x in (0.3, 15.7) for y in (0.3, 8.7)])
    keys = {
        "rail.start": _placed((1, 5.3, 2.5)),
        "rail.end": _placed((15, 5.3, 2.5)),
        "area.x": [corners[:, 0].min().item(), corners[:, 0].max().item()],
        "area.y": [corners[:, 1].min().item(), corners[:, 1].max().item()],
    }
    typed = [f"scene.{key}={value}".replace(" ", "") for key, value in keys.items()]
    return ["scene=custom", f"scene.geometry={path}", *typed]

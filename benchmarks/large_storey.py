"""A whole run from an IFC: a storey of 50 × 37 m with over 500 walls, and a door in every room."""

from itertools import product
from pathlib import Path

from benchmarks.ifc_model import STUD_WALL, Model
from benchmarks.tools import Row, run_afresh
from emmap import read_plan
from pipeline.commands.running.job import read_metrics

WIDTH, DEPTH, COLUMNS, BAYS = 50.0, 37.0, 21, 6
ROOM, CORRIDOR = 2.2, DEPTH / BAYS - 4.4  # a bay is a corridor between two rows of rooms


def write_storey(path: Path) -> int:
    """Return the number of walls."""
    model, step = Model(), WIDTH / COLUMNS
    model.storey("Ground floor", 0)
    for z in -0.25, 3.0:
        model.box("IfcSlab", (-0.3, -0.3, z), (WIDTH + 0.6, DEPTH + 0.6, 0.25), made_of="Concrete")
    corners = [(WIDTH, 0, 0), (0, 0, 0), (0, DEPTH, 0), (WIDTH, DEPTH, 0)]
    for at, turn, length in zip(corners, (180, 90, 0, 270), (WIDTH, DEPTH) * 2, strict=True):
        model.box("IfcWall", at, (length, 0.3, 3), turn, made_of="Brick")
    for bay, column, side in product(range(BAYS), range(COLUMNS), (0, 1)):
        x, low = column * step, bay * DEPTH / BAYS + side * (ROOM + CORRIDOR)
        front = low if side else low + ROOM - 0.1
        wall = model.box("IfcWall", (x, front, 0), (step, 0.1, 3), made_of=STUD_WALL)
        model.opening(wall, "IfcDoor", (x + 0.4, front, 0), (0.9, 2.1))
        if column:
            made_of = STUD_WALL if column % 7 else "Concrete"
            model.box(
                "IfcWall", (x, low + 0.1 * side, 0), (ROOM - 0.1, 0.1, 3), 90, made_of=made_of
            )
    for bay in range(1, BAYS):
        model.box("IfcWall", (0, bay * DEPTH / BAYS - 0.05, 0), (WIDTH, 0.1, 3), made_of=STUD_WALL)
    model.write(path)
    return len(model.file.by_type("IfcWall"))


def measure(work: Path) -> list[Row]:
    work.mkdir(parents=True, exist_ok=True)
    walls, out = write_storey(work / "storey.ifc"), work / "large_storey"
    scene = "scene=custom", f"scene.geometry={work / 'storey.ifc'}", "scene.rails=auto"
    usage, plan = run_afresh(out, "run", *scene, "size=smoke"), read_plan(out / "plan.json")
    figures = read_metrics(out)
    stages = ", ".join(
        f"{verb} {each['seconds']:.0f} s" for verb, each in figures.items() if verb != "run"
    )
    mapped = f"{plan.rail}; {figures['build_map']['links']:,} links"
    mapped += f", depth {plan.config['trace']['max_depth']}"
    return [
        (f"`emmap run size=smoke`, {walls} walls", "180 s, 4 GB", f"{usage} ({stages})"),
        ("its map", "", mapped),
    ]

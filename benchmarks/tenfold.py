"""Time and memory at the usual size of each input, and at ten times that."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.demo import demo_job
from benchmarks.tools import Usage, run_afresh, run_emmap
from pipeline.commands.running.job import Job, read_metrics
from scenes import load_building
from scenes.formats.ply import ply_bytes
from scenes.geometry.mesh import Part

HEADER = ("what", "usual", "ten times", "ratio of the times")
Sized = tuple[int, Usage]


def measure(work: Path) -> list[tuple[str, ...]]:
    job, out = demo_job(work, "subway"), work / "tenfold"
    cases = {
        "links: `build_map`": _links(out),
        "labels: `label`, then `train`": _labels(job, out),
        "rows of users: `optimize`": _rows(job, out),
        "triangles: `build_map`": _triangles(out),
    }
    rows = []
    for what, (usual, large) in cases.items():
        cells = (f"{size:,}: {usage}" for size, usage in (usual, large))
        rows.append((what, *cells, f"{large[1].seconds / usual[1].seconds:.1f}"))
    return rows


def _links(out: Path) -> Iterator[Sized]:
    for keys in [], ["scene.rail.step=0.1", "scene.area.step=0.25", "scene.max_links=2000000"]:
        usage = run_afresh(out, "build_map", *keys)
        yield read_metrics(out)["build_map"]["links"], usage


def _labels(job: Job, out: Path) -> Iterator[Sized]:
    for count in 10_000, 100_000:
        _with_map(job, out)
        both = [
            run_emmap(verb, f"labels.count={count}", f"out={out}") for verb in ("label", "train")
        ]
        yield count, Usage(sum(each.seconds for each in both), *np.max(both, axis=0)[1:])


def _rows(job: Job, out: Path) -> Iterator[Sized]:
    """People who stand about for 100 frames each. The larger file is at the limit."""
    points, rng = job.system.emmap.points[:, :2], np.random.default_rng(0)
    for count in 20_000, 200_000:
        _with_map(job, out)
        person, frame = np.divmod(np.arange(count), 100)
        xy = rng.choice(points, count // 100)[person] + rng.normal(0, 0.05, (count, 2))
        table = np.column_stack([person, frame / 25, xy])
        np.savetxt(out / "walk.csv", table[:-1], "%g", ",", header="id,time,x,y", comments="")
        keys = "model=none", f"users.file={out / 'walk.csv'}", f"out={out}"
        yield count, run_emmap("optimize", *keys)


def _triangles(out: Path) -> Iterator[Sized]:
    """The subway with a rough wall, in which each triangle is a plane of its own."""
    subway = load_building("subway")
    assert subway.rail and subway.area
    (left, near, floor), (right, _, roof) = subway.bounds
    keys = [f"scene.rail.{end}={list(getattr(subway.rail, end))}" for end in ("start", "end")]
    keys += [f"scene.area.{axis}={list(getattr(subway.area, axis))}" for axis in "xy"]
    keys += ["scene.rail.step=1", "scene.area.step=1", "trace.max_depth=4", "trace.rays=16000"]
    for columns, rows in (250, 20), (800, 63):
        x, z = np.meshgrid(
            np.linspace(left, right, columns + 1), np.linspace(floor, roof, rows + 1)
        )
        y = near + 0.05 + np.random.default_rng(0).uniform(0, 0.01, x.shape)
        at = np.arange(x.size).reshape(x.shape)
        a, b, c, d = at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]
        faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        scene = _with_wall(out.with_name("rough"), np.dstack([x, y, z]).reshape(-1, 3), faces)
        typed = (key.replace(" ", "") for key in keys)
        usage = run_afresh(out, "build_map", "scene=custom", f"scene.geometry={scene}", *typed)
        yield len(faces) + len(subway.triangles), usage


def _with_wall(folder: Path, vertices: np.ndarray, faces: np.ndarray) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    subway = load_building("subway")
    scene = subway.export(folder, 28e9)
    (folder / "wall.ply").write_bytes(
        ply_bytes(Part("wall", subway.parts[0].material, vertices, faces))
    )
    shape = (
        '<shape type="ply"><string name="filename" value="wall.ply"/>'
        '<bsdf type="diffuse" id="itu_concrete"/></shape></scene>'
    )
    scene.write_text(scene.read_text().replace("</scene>", shape))
    return scene


def _with_map(job: Job, out: Path) -> None:
    shutil.rmtree(out, ignore_errors=True)
    shutil.copytree(job.out / "map.zarr", out / "map.zarr")

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_and_works_from_another_directory(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    for package in ("conf", "pipeline", "scenes", "store", "train"):
        files = [f for f in (ROOT / package).rglob("*.*") if "__pycache__" not in f.parts]
        assert [f for f in files if not (tmp_path / "site" / f.relative_to(ROOT)).exists()] == []

    (tmp_path / "work/mine/scene").mkdir(parents=True)
    (tmp_path / "work/mine/scene/lab.yaml").write_text("name: factory")
    script = "import pipeline.commands.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-P", "-c", script, "check_scene", "--config-dir", "mine", "scene=lab"],
        cwd=tmp_path / "work",
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.stdout.startswith(str(tmp_path / "site")), done.stderr
    assert (tmp_path / "work/outputs/factory/floor_plan.png").exists()

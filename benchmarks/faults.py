"""Kill commands at random moments, and fill their disk: the next call must make it good."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.simulated_survey import survey_of, write_survey
from emmap import load_site
from pipeline.commands.running.config import compose
from pipeline.commands.running.job import read_metrics

HEADER = ("fault", "times", "next call as if undisturbed", "finished work kept", "ended cleanly")
ROOM = (
    "size=smoke scene=custom scene.geometry=tests/data/room.yaml trace.max_depth=3 dask.workers=1"
)
PLANNED = "scene.rail.step=0.5 scene.area.step=0.5 users.count=3"
KEYS = {
    "run": f"{ROOM} {PLANNED} array.antennas=4 labels.users=[1,6] labels.count=2000",
    "calibrate": f"{ROOM} survey.file={{work}}/survey.csv",
    "dimension": f"{ROOM} {PLANNED} dimension.sets=8 dimension.max_antennas=8",
}
KILLS = {"run": 40, "calibrate": 30, "dimension": 30}
# The disk fills when this file appears, but for so many kB, which decide the write that fails.
FILLS = {
    "run": [
        (".lock", 0),
        ("map.zarr", 40),
        (".label.unrecorded", 0),
        ("labels.zarr", 60),
        (".train.unrecorded", 0),
        ("found.zarr", 60),
        (".optimize.unrecorded", 0),
        ("plan.csv", 0),
    ],
    "calibrate": [(".lock", 0), (".lock", 8), (".lock", 40)],
    "dimension": [(".dimension.unrecorded", kb) for kb in (0, 40, 200)],
}
FINAL = "surrogate.keras", "plan.json", "dimension.json"  # each ends a stage


class Outcome(NamedTuple):
    same: bool
    kept: bool
    clean: bool  # a kill leaves no process; a full disk gives a message and no traceback


Fault = Callable[[psutil.Popen, Path], bool | None]  # whether it ended cleanly; None if it missed


def measure(work: Path) -> list[tuple[str, ...]]:
    work = work / "faults"
    shutil.rmtree(work, ignore_errors=True)
    (work / "disks").mkdir(parents=True)
    site = load_site(compose([*ROOM.split(), "trace.rays=8000"]))
    write_survey(work / "survey.csv", survey_of(site, 80, np.random.default_rng(0)))
    with ThreadPoolExecutor(2) as pool:  # two at a time, as in the trials; the first pair compiles
        seconds = {v: min(pool.map(_undisturbed, [work] * 4, [v] * 4, range(4))) for v in KEYS}
    # A file system of its own needs a mount namespace, and so another process.
    command = ["unshare", "--map-root-user", "--mount", sys.executable, "-m", __name__, str(work)]
    rows = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    rng = np.random.default_rng(0)
    for verb, count in KILLS.items():
        kills = map(_kill_after, rng.uniform(0, seconds[verb], count))
        rows.append(_trials(f"`{verb}` killed within its {seconds[verb]:.0f} s", work, verb, kills))
    return rows


def _start(work: Path, verb: str, out: Path) -> psutil.Popen:
    keys = KEYS[verb].format(work=work).split()
    command = [sys.executable, "-m", "pipeline", verb, *keys, f"out={out}"]
    with _log(work, out).open("w") as log:
        return psutil.Popen(command, stdout=log, stderr=log)


def _log(work: Path, out: Path) -> Path:
    return work / f"{out.parent.name}.log"


def _undisturbed(work: Path, verb: str, turn: int) -> float:
    start = time.perf_counter()
    if _start(work, verb, work / f"{verb}{turn}/out").wait():
        raise RuntimeError(f"{verb} failed: see its log in {work}")
    return time.perf_counter() - start


def _trials(what: str, work: Path, verb: str, faults: Iterable[Fault], mount: bool = False) -> Any:
    wanted = _content(work / f"{verb}0/out")

    def trial(number: int, fault: Fault) -> Outcome:
        disk = work / "disks" / f"{verb}-{'full' if mount else 'killed'}-{number}"
        disk.mkdir()
        if mount:
            subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "none", disk], check=True)
        for _ in range(5):
            if (clean := fault(_start(work, verb, out := disk / "out"), out)) is not None:
                break
            shutil.rmtree(out)
        said, before = shutil.copy(_log(work, out), work / f"{disk.name}.first.log"), _finished(out)
        failed, found, after = _start(work, verb, out).wait(), _content(out), _finished(out)
        differing = [name for name in wanted | found if wanted.get(name) != found.get(name)]
        redone = Counter(name for name, stamp in before - after)
        # The chunk that was being written is not finished work.
        kept = all(name.endswith(".zarr") and times == 1 for name, times in redone.items())
        outcome = Outcome(
            not failed and not differing,
            kept,
            bool(clean) and "Traceback" not in Path(said).read_text(),
        )
        if not all(outcome):
            print(disk.name, outcome, differing[:5], redone, file=sys.stderr)
        return outcome

    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(trial, range(1000), faults))
    return what, str(len(outcomes)), *map(str, np.sum(outcomes, axis=0))


def _kill_after(seconds: float) -> Fault:
    def kill(process: psutil.Popen, _: Path) -> bool | None:
        nonlocal seconds
        with suppress(psutil.TimeoutExpired):
            process.wait(seconds)
            seconds *= 0.9  # this run was quicker
            return None
        family = process.children(recursive=True)
        process.kill()
        process.wait()
        left = [p for p in psutil.wait_procs(family, 20)[1] if p.status() != psutil.STATUS_ZOMBIE]
        for each in left:
            each.kill()
        return not left

    return kill


def _fill_at(name: str, kilobytes: int) -> Fault:
    def fill(process: psutil.Popen, out: Path) -> bool | None:
        while not (out / name).exists() and process.poll() is None:
            time.sleep(0.005)
        with (filler := out.with_name("filler")).open("wb") as file, suppress(OSError):
            os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(out).free - 1024 * kilobytes)
        code = process.wait()
        filler.unlink()
        return code == 1 if code else None

    return fill


def _finished(out: Path) -> set[tuple[str, int]]:
    """When each piece of finished work was written."""
    chunks = [("map.zarr", "power/c"), ("labels.zarr", "rate/c")]
    files = [(name, f) for name, array in chunks for f in (out / name / array).rglob("*")]
    files += [(name, out / name) for name in FINAL]
    if "key" in read_metrics(out).get("calibrate", {}):
        files.append(("calibration.yaml", out / "calibration.yaml"))
    return {
        (name, f.stat().st_mtime_ns) for name, f in files if f.is_file() and f.suffix != ".partial"
    }


def _content(out: Path) -> dict[str, Any]:
    """Every file's bytes, less the times that some of them note."""
    found: dict[str, Any] = {}
    for path in out.rglob("*"):
        name = path.relative_to(out).as_posix()
        if name == "metrics.json":
            found[name] = {verb: each | {"seconds": 0} for verb, each in read_metrics(out).items()}
        elif name == "surrogate.keras":
            with zipfile.ZipFile(path) as archive:
                found[name] = [archive.read(each) for each in ("model.weights.h5", "emmap.json")]
        elif path.is_file() and not name.startswith("."):
            found[name] = hashlib.sha256(path.read_bytes()).digest()
    return found


if __name__ == "__main__":
    full = [
        _trials(
            f"`{verb}` on a disk that fills",
            Path(sys.argv[1]),
            verb,
            (_fill_at(*f) for f in fills),
            True,
        )
        for verb, fills in FILLS.items()
    ]
    print(json.dumps(full))

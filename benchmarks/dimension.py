"""`emmap dimension` in each building, from an empty folder."""

import json
import shutil
from pathlib import Path

from benchmarks.demo import BUILDINGS
from benchmarks.studies import DOCS
from benchmarks.tools import run_afresh
from pipeline.dimensioning import KINDS
from pipeline.planning import with_interval

HEADER = ("", *(f"`{kind}`" for kind in KINDS), "time and memory")


def measure(work: Path) -> list[tuple[str, ...]]:
    rows = []
    for scene in BUILDINGS:
        out = work / f"dimension_{scene}"
        usage = run_afresh(out, "dimension", f"scene={scene}", "users.blockage=true")
        found = json.loads((out / "dimension.json").read_bytes())
        cells = [
            f"**{found['needed'][kind] or 'none'}** ({with_interval(each['covered'], '.1%')})"
            for kind, each in found["kinds"].items()
        ]
        rows.append((scene, *cells, str(usage)))
        print(rows[-1], flush=True)
    shutil.copy(work / "dimension_office/dimension.png", DOCS)
    return rows

"""The jobs of a sweep as one table."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.io import UNFINISHED, InputError
from pipeline.planning import Plan, read_plan
from pipeline.report.csv_text import Cell, csv_text
from pipeline.report.recipe import as_typed, flat_settings

_SERVICE = ("mean_mbps", "edge_mbps", "covered", "at_peak")


@dataclass(frozen=True)
class SweptJob:
    name: str  # of its folder
    plan: Plan | None
    status: str = "done"

    @cached_property
    def settings(self) -> dict[str, Any]:
        return flat_settings(self.plan.config) if self.plan else {}

    def value(self, key: str) -> Cell:
        """A setting as a number if it is one, else as text; nothing without a plan."""
        if self.plan is None:
            return None
        value = self.settings.get(key)
        return value if type(value) in (int, float) else as_typed(value)


@dataclass(frozen=True)
class Sweep:
    jobs: list[SweptJob]  # in the order of their values, and those without a plan last
    keys: list[str]  # of the settings that differ between plans

    @property
    def plans(self) -> list[Plan]:
        return [job.plan for job in self.jobs if job.plan]

    @property
    def baselines(self) -> list[str]:
        return list(dict.fromkeys(name for plan in self.plans for name in plan.baselines))

    def as_csv(self) -> str:
        """One row a job."""
        rates = ["traced", "map", "predicted", *self.baselines]
        rows: list[list[Cell]] = [
            [
                "job",
                "status",
                *self.keys,
                "method",
                *(f"{name}_bps_hz" for name in rates),
                *_SERVICE,
            ]
        ]
        for job in self.jobs:
            found = job.plan.baselines | job.plan.rate_bps_hz if job.plan else {}
            served = job.plan.service["plan"] if job.plan and job.plan.service else {}
            method = job.plan.method if job.plan else None
            rows.append(
                [
                    job.name,
                    job.status,
                    *map(job.value, self.keys),
                    method,
                    *map(found.get, rates),
                    *map(served.get, _SERVICE),
                ]
            )
        return csv_text(rows)


def read_sweep(folder: Path) -> Sweep | None:
    """The jobs in `folder`, if any: folders that hold a plan, or are named by overrides."""
    jobs = [
        _read_job(path)
        for path in sorted(folder.glob("[!.]*/"))
        if "=" in path.name or (path / "plan.json").is_file()
    ]
    if not jobs:
        return None
    done = [job for job in jobs if job.plan]
    every_key = dict.fromkeys(key for job in done for key in job.settings)
    keys = [key for key in every_key if len({job.value(key) for job in done}) > 1]
    done.sort(key=lambda job: [(isinstance(v, str), v) for v in map(job.value, keys)])
    return Sweep(done + [job for job in jobs if not job.plan], keys)


def _read_job(folder: Path) -> SweptJob:
    if (folder / UNFINISHED).exists() or not (folder / "plan.json").is_file():
        return SweptJob(folder.name, None, "failed or unfinished: no plan")
    try:
        return SweptJob(folder.name, read_plan(folder / "plan.json"))
    except InputError:
        return SweptJob(folder.name, None, "failed: plan.json is damaged, or of a newer emmap")

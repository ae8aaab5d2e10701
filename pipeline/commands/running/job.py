"""One job: its settings, its output folder, and what the verbs load from them."""

import json
import logging
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.antennas import Dictionary
from pipeline.io import plain, write_json
from pipeline.io.workers import Workers
from pipeline.maps import KnownUsers, System, caveats, load_dictionary, open_map
from pipeline.settings import Settings
from pipeline.settings.kinds import MOST_USERS
from pipeline.siblings import train
from pipeline.surrogate import load_surrogate
from pipeline.users import read_user_positions
from pipeline.worlds import Site, load_site
from scenes import inside_footprints

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    given: Settings
    out: Path
    overrides: str = ""  # as typed, for the commands that messages suggest
    path: Path | None = None  # what `info` describes
    sweep: Path | None = None  # the folder that holds this job's siblings
    name: str | None = None  # of the study that `experiment` runs

    @cached_property
    def settings(self) -> Settings:
        """As given, except that a file of users sets their count, unless they are a crowd."""
        if self.users is None or len(self.users) > MOST_USERS:
            return self.given
        return replace(self.given, users=replace(self.given.users, count=len(self.users)))

    @cached_property
    def site(self) -> Site:
        return load_site(self.given)

    @cached_property
    def users(self) -> KnownUsers | None:
        """Those of `users.file`, checked against the scene, so that no map is needed yet."""
        if self.given.users.file is None:
            return None
        obstacles = self.site.floor["obstacles"]
        return read_user_positions(
            self.given.users.file,
            self.site.area,
            lambda xy: ~inside_footprints(obstacles, xy),
            self.given.users.frame_rate,
        )

    @cached_property
    def dictionary(self) -> Dictionary:
        return load_dictionary(self.settings, self.site.rail)

    @cached_property
    def system(self) -> System:
        """What is wrong with the map is said once, on opening it."""
        emmap = open_map(self.out / "map.zarr")
        for caveat in caveats(emmap, self.site):
            log.warning(caveat)
        return System(emmap, self.dictionary, self.settings)

    @cached_property
    def workers(self) -> Workers:
        return Workers(self.given.dask)

    @cached_property
    def surrogate(self) -> "train.Surrogate":
        return load_surrogate(self.out / "surrogate.keras")

    def sibling(self, settings: Settings, out: Path) -> "Job":
        """A job with the same workers, which shares stages with the folders beside `out`."""
        job = Job(settings, out, self.overrides, sweep=out.parent)
        vars(job)["workers"] = self.workers
        return job

    def moved(self, out: Path) -> "Job":
        """The same job in another folder. Its scene, users and patterns are not read again."""
        job = self.sibling(self.given, out)
        vars(job).update(site=self.site, users=self.users, dictionary=self.dictionary)
        return job

    def keep(self, surrogate: "train.Surrogate") -> None:
        """Use a surrogate that was just trained: a loaded copy would build its graphs again."""
        vars(self)["surrogate"] = surrogate

    def record(self, verb: str, figures: dict[str, Any], start: float) -> None:
        """Put a verb's figures into `metrics.json`, with the seconds since `start`."""
        figures = figures | {"seconds": round(time.perf_counter() - start, 2)}
        write_json(self.out / "metrics.json", read_metrics(self.out) | {verb: plain(figures)})


def read_metrics(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / "metrics.json").read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):  # it only reports, so a bad one starts anew
        return {}

"""`track.json`: several runs of the agent over time, and their means."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.channel import Service
from pipeline.io import InputError, plain, progress, versions, write_json
from pipeline.maps import System
from pipeline.online.tracking import METHODS, Run, Simulation, change_frame, frame_times
from pipeline.planning import interval
from pipeline.settings import Settings
from pipeline.settings.seeds import Stream
from pipeline.siblings import train
from pipeline.surrogate import require_scope
from pipeline.users import Tracks, tracks_for
from pipeline.worlds import Site, drifted
from scenes import Rails, Railway

FORMAT, VERSION = "emmap-track", 2  # adds several rails. A run on one is written as 1


@dataclass(frozen=True)
class Series:
    settings: Settings
    runs: list[Run]
    rail: Railway

    @property
    def change(self) -> int | None:
        """The first frame of the changed world."""
        return change_frame(self.settings.track) if self.settings.drift.active else None

    def rates(self, method: str) -> np.ndarray:
        """By run and frame, in bit/s/Hz."""
        return np.array([run.rates[method] for run in self.runs])

    def mbps(self, method: str) -> np.ndarray:
        """The users' mean by run and frame; 0 while nobody is there."""
        each = np.array([run.user_mbps[method] for run in self.runs])
        return np.nansum(each, axis=-1) / np.maximum((~np.isnan(each)).sum(axis=-1), 1)

    def figures(self) -> dict[str, Any]:
        """Gains are paired by run. Alarms count the runs with one before and after the change."""
        means = {method: self.rates(method).mean(axis=1) for method in METHODS}
        alarms = [np.array([frame for frame, _ in run.events]) for run in self.runs]
        change = np.inf if self.change is None else self.change
        service = Service.of(self.settings)
        served = {
            m: [each[~np.isnan(each)] for each in (run.user_mbps[m] for run in self.runs)]
            for m in METHODS
        }
        mbps = {m: np.array([each.mean() for each in served[m] if len(each)]) for m in METHODS}
        return {
            "runs": len(self.runs),
            "service": {m: service.figures(np.concatenate(served[m])) for m in METHODS},
            "gain_mbps_over": {m: interval(mbps["tracking"] - mbps[m]) for m in METHODS[1:]},
            "rate_bps_hz": {method: interval(means[method]) for method in METHODS},
            "gain_over": {name: interval(means["tracking"] - means[name]) for name in METHODS[1:]},
            "alarms": {
                "before_change": sum(bool((frames <= change).any()) for frames in alarms),
                "after_change": sum(bool((frames > change).any()) for frames in alarms),
            },
            "tunings": sum(what == "tuned" for run in self.runs for _, what in run.events),
        }

    def save(self, path: Path) -> None:
        runs = [
            {name: _listed(getattr(run, name)) for name in ("users_xy", "positions_m", "predicted")}
            | {"patterns": run.patterns, "events": run.events}
            | {"rates": {method: _listed(rates) for method, rates in run.rates.items()}}
            | {"user_mbps": {method: _listed(mbps) for method, mbps in run.user_mbps.items()}}
            for run in self.runs
        ]
        several = isinstance(self.rail, Rails)
        content = {
            "format": FORMAT,
            "format_version": VERSION if several else 1,
            "time_s": frame_times(self.settings.track),
            "change_frame": self.change,
            "runs": runs,
            "rails": self.rail.corners,
            "config": self.settings,
            "versions": versions(),
        }
        write_json(path, plain(content))


def draw_tracks(site: Site, system: System, scope: dict[str, Any]) -> list[Tracks]:
    """Every run's users, refused unless a surrogate of this `scope` can serve each frame."""
    settings, times = system.settings, frame_times(system.settings.track)
    after, change = drifted(site, settings.drift), times[change_frame(settings.track)]
    make = tracks_for(site, after, settings, times, change)
    rng = Stream.TRACKS.rng(settings.seed, settings.users.seed)
    runs = [make(rng) for _ in range(settings.track.runs)]
    counts = np.array([(~np.isnan(tracks[..., 0])).sum(axis=1) for tracks in runs])
    if not counts.any():
        raise InputError("No frame has a user. Raise track.super_frames or users.count.")
    for count in counts[counts > 0].min(), counts.max():
        require_scope(scope, settings, system.dictionary, count)
    return runs


def simulate(
    site: Site, system: System, surrogate: "train.Surrogate", users: list[Tracks]
) -> Series:
    """A fresh agent for each of the `users`' runs."""
    settings, runs = system.settings, []
    sites = site, drifted(site, settings.drift)
    with progress("track", len(users) * settings.track.super_frames, "super-frames") as bar:
        for index, tracks in enumerate(users):
            rng = Stream.WORLD.rng(settings.seed, index)
            simulation = Simulation(sites, system, surrogate, tracks, rng)
            for number in range(settings.track.super_frames):
                simulation.super_frame(number)
                bar.update()
            simulation.rivals()
            runs.append(simulation.run)
    return Series(settings, runs, site.rail)


def _listed(values: np.ndarray) -> list[Any]:
    """JSON has no NaN."""
    return np.where(np.isnan(values), None, values.round(4)).tolist()  # type: ignore[call-overload]

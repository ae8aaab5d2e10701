"""The agent and its rivals in a simulated world. Only measurements cross from it to them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from pipeline.channel import sum_rates
from pipeline.estimation import Pilots, receive
from pipeline.maps import Placement, System, Users
from pipeline.online.agent import Agent
from pipeline.online.truth import Truth
from pipeline.placement import half_wave_offsets, limits_on
from pipeline.selection import Candidates
from pipeline.settings.online import TrackSettings
from pipeline.siblings import train
from pipeline.users import Times, Tracks
from pipeline.worlds import Site

METHODS = ("tracking", "patterns_only", "frozen", "even_spread", "fixed_array")

_DRAWS = 32  # small shifts of the users, over which a frame's rate is averaged
_FRAMES_AT_ONCE = 16


@dataclass
class Run:
    """One run, by frame. Rates are true ones in bit/s/Hz, and 0 while nobody is there."""

    users_xy: Tracks
    positions_m: Float[np.ndarray, "frame antenna"]  # these three are the tracking agent's
    patterns: Int[np.ndarray, "frame antenna"]
    predicted: Float[np.ndarray, " frame"]
    rates: dict[str, Float[np.ndarray, " frame"]]
    user_mbps: dict[str, Float[np.ndarray, "frame user"]]  # NaN while a user is away
    events: list[tuple[int, str]] = field(default_factory=list)  # the frame, and what began there


def frame_times(track: TrackSettings) -> Times:
    return track.interval * np.arange(track.super_frames * track.frames)


def change_frame(track: TrackSettings) -> int:
    """The world changes half-way, between two super-frames."""
    return track.super_frames // 2 * track.frames


class Simulation:
    """One run: `super_frame` for each in turn, then `rivals`."""

    def __init__(
        self,
        sites: tuple[Site, Site],
        system: System,
        surrogate: "train.Surrogate",
        tracks: Tracks,
        rng: np.random.Generator,
    ) -> None:
        self._sites, self._system, self._rng = sites, system, rng
        self.agent = Agent(system, surrogate)
        self._present = ~np.isnan(tracks[..., 0])
        self._busy = np.flatnonzero(self._present.any(axis=1))
        self._reported = tracks + rng.normal(0, system.settings.track.position_error, tracks.shape)
        # Each keeps its facing for a super-frame, and every method meets the same.
        each = system.settings.track.frames
        facing = system.faced(tracks[::each], rng)[..., 2:].repeat(each, axis=0)
        self._users = np.dstack([tracks, facing[: len(tracks)]])
        self._measured = self._busy[:0]  # frames that the agent has yet to hear of
        frames, antennas = len(tracks), system.settings.array.antennas
        self.run = Run(
            tracks,
            np.full((frames, antennas), np.nan),
            np.zeros((frames, antennas), int),
            np.full(frames, np.nan),
            {method: np.zeros(frames) for method in METHODS},
            {method: np.full(tracks.shape[:2], np.nan) for method in METHODS},
        )

    def super_frame(self, number: int) -> None:
        run, agent = self.run, self.agent
        frames = self._busy[self._busy // self._system.settings.track.frames == number]
        if not len(frames):
            return
        measured = [(self._report(f), self._achieved(f)) for f in self._measured]
        positions = agent.super_frame(self._report(frames[0]), measured)
        run.positions_m[frames[0] :], run.predicted[self._measured] = positions, agent.predicted
        if agent.event:
            run.events.append((int(frames[0]), agent.event))
        for frame, pilots, channels, _ in self._world(frames, positions):
            run.patterns[frame] = agent.frame(pilots)
            self._record("tracking", frame, channels, run.patterns[frame])
        self._measured = frames

    def rivals(self) -> None:
        """Two stay where the agent first stood, and `frozen` keeps its first patterns too.

        `even_spread` selects patterns as the agent does, and needs neither a map nor a motor.
        """
        if not len(self._busy):
            return
        system, first, single = self._system, self._busy[0], None
        for frame, pilots, channels, fixed in self._world(
            self._busy, self.run.positions_m[first], fixed_array=True
        ):
            if single is None:
                single = np.full(fixed.shape[1], system.values(np.moveaxis(fixed, 2, 0)).argmax())
            # Choosing patterns takes pilots alone, so the same agent can do it.
            self._record("patterns_only", frame, channels, self.agent.frame(pilots))
            self._record("frozen", frame, channels, self.run.patterns[first])
            self._record("fixed_array", frame, fixed, single)
        even = limits_on(system.emmap.rail, system.settings).even()
        for frame, pilots, channels, _ in self._world(self._busy, even):
            self._record("even_spread", frame, channels, self.agent.frame(pilots))

    def _record(self, method: str, frame: int, channels: Candidates, patterns: np.ndarray) -> None:
        h = channels[:, np.arange(len(patterns)), patterns]
        self.run.rates[method][frame] = sum_rates(h).mean()
        self.run.user_mbps[method][frame, self._present[frame]] = self._system.service.user_mbps(h)

    def _achieved(self, frame: int) -> np.ndarray:
        if self._system.settings.per_user:
            return self.run.user_mbps["tracking"][frame, self._present[frame]]
        return np.array(self.run.rates["tracking"][frame])

    def _report(self, frame: int) -> Users:
        return self._reported[frame, self._present[frame]]

    def _world(
        self, frames: Int[np.ndarray, " frame"], positions: Placement, fixed_array: bool = False
    ) -> Iterator[tuple[int, Pilots, Candidates, Candidates]]:
        """Each frame with its pilots and true channels, and those of the fixed array if asked."""
        system, rng, count = self._system, self._rng, len(positions)
        rail_m = np.append(positions, [system.emmap.rail.middle] * fixed_array)
        offsets = half_wave_offsets(count, system.emmap.wavelength)
        changed = frames >= change_frame(system.settings.track)
        for site, some in zip(self._sites, (frames[~changed], frames[changed]), strict=True):
            # One trace serves many frames, and a user who stands still is traced once.
            for start in range(0, len(some), _FRAMES_AT_ONCE):
                batch = some[start : start + _FRAMES_AT_ONCE]
                present = self._present[batch]
                # Two users on one spot stay two, or they would shift as one and share a channel.
                rows = np.column_stack([self._users[batch][present], present.nonzero()[1]])
                rows, place = np.unique(rows, axis=0, return_inverse=True)
                xy = rows[:, :-1]
                truth = Truth.trace(site, system, rail_m, xy, rng, system.settings.track.max_rays)
                seed = int(rng.integers(2**31))
                response = truth.first(count).response(system.settings.estimate.tones)
                channels = truth.first(count).draws(_DRAWS, seed)
                fixed = (
                    truth.around(count, offsets).draws(_DRAWS, seed) if fixed_array else channels
                )
                each = np.split(place, present.sum(axis=1).cumsum()[:-1])
                for frame, k in zip(batch, each, strict=True):
                    yield frame, receive(response[:, :, k], rng), channels[..., k], fixed[..., k]

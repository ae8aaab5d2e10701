"""The agent and its rivals in a simulated world. Only measurements cross from it to them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from pipeline.agent.online.agent import Agent
from pipeline.agent.online.motion import Times, Tracks
from pipeline.agent.online.truth import Truth
from pipeline.agent.system import Placement, System, Users
from pipeline.emmap.site import Site
from pipeline.radio.pilots import receive
from pipeline.radio.rate import sum_rates
from pipeline.radio.selection import Candidates
from pipeline.settings.online import TrackSettings

if TYPE_CHECKING:
    from train.surrogate import Surrogate

METHODS = ("tracking", "patterns_only", "frozen", "fixed_array")

_DRAWS = 32  # small shifts of the users, over which a frame's rate is averaged


@dataclass
class Run:
    """One run, by frame. Rates are true ones in bit/s/Hz, and 0 while nobody is there."""

    users_xy: Tracks
    positions_m: Float[np.ndarray, "frame antenna"]  # these three are the tracking agent's
    patterns: Int[np.ndarray, "frame antenna"]
    predicted: Float[np.ndarray, " frame"]
    rates: dict[str, Float[np.ndarray, " frame"]]
    events: list[tuple[int, str]] = field(default_factory=list)  # the frame, and what began there


def frame_times(track: TrackSettings) -> Times:
    return track.interval * np.arange(track.super_frames * track.frames)


def change_frame(track: TrackSettings) -> int:
    """The world changes half-way, between two super-frames."""
    return track.super_frames // 2 * track.frames


class Simulation:
    """The rivals stay where the agent first stood, and `frozen` keeps its first patterns too."""

    def __init__(
        self,
        sites: tuple[Site, Site],
        system: System,
        surrogate: "Surrogate",
        tracks: Tracks,
        rng: np.random.Generator,
    ) -> None:
        self._sites, self._system, self._rng = sites, system, rng
        self.agent = Agent(system, surrogate)
        self._home: Placement | None = None
        self._frozen: np.ndarray | None = None
        self._fixed_pattern = 0
        self._present = ~np.isnan(tracks[..., 0])
        self._reported = tracks + rng.normal(0, system.settings.track.position_error, tracks.shape)
        frames, antennas = len(tracks), system.settings.array.antennas
        self.run = Run(
            tracks,
            np.full((frames, antennas), np.nan),
            np.zeros((frames, antennas), int),
            np.full(frames, np.nan),
            {method: np.zeros(frames) for method in METHODS},
        )
        self._measured = np.empty(0, int)  # frames that the agent has yet to hear of

    def super_frame(self, number: int) -> None:
        track = self._system.settings.track
        frames = number * track.frames + np.arange(track.frames)
        if len(busy := frames[self._present[frames].any(axis=1)]):
            self._place(busy[0])
            self._serve(self._sites[int(frames[0] >= change_frame(track))], busy)
        if self.agent.positions is not None:
            self.run.positions_m[busy[0] if len(busy) else frames[0] :] = self.agent.positions

    def _place(self, frame: int) -> None:
        measured = [(self._report(f), self.run.rates["tracking"][f]) for f in self._measured]
        positions = self.agent.super_frame(self._report(frame), measured)
        self.run.predicted[self._measured] = self.agent.predicted
        if self.agent.event:
            self.run.events.append((int(frame), self.agent.event))
        if self._home is None:
            self._home = positions

    def _report(self, frame: int) -> Users:
        return self._reported[frame, self._present[frame]]

    def _serve(self, site: Site, frames: Int[np.ndarray, " frame"]) -> None:
        """One trace serves all frames and methods. A user who stands still is traced once."""
        system, rng, present = self._system, self._rng, self._present[frames]
        places, place = np.unique(self.run.users_xy[frames][present], axis=0, return_inverse=True)
        rail_m = np.hstack([self.agent.positions, self._home, site.rail.length / 2])  # type: ignore[list-item]
        count, truth = len(rail_m) // 2, Truth.trace(site, system, rail_m, places, rng)
        offsets = (np.arange(count) - (count - 1) / 2) * system.emmap.wavelength / 2
        seed, railed = int(rng.integers(2**31)), truth.first(2 * count)
        moving, still = np.split(railed.draws(_DRAWS, seed), 2, axis=1)
        fixed = truth.around(2 * count, offsets).draws(_DRAWS, seed)
        responses = np.split(railed.response(system.settings.estimate.tones), 2)

        each = np.split(place, present.sum(axis=1).cumsum()[:-1])
        for frame, who in zip(frames, each, strict=True):
            # Choosing patterns takes pilots alone, so one agent can do it for both arrays.
            own, rival = (self.agent.frame(receive(h[:, :, who], rng)) for h in responses)
            if self._frozen is None:
                by_pattern = sum_rates(fixed[..., who].swapaxes(1, 2)).mean(axis=0)
                self._frozen, self._fixed_pattern = rival, int(by_pattern.argmax())
            uses = own, rival, self._frozen, np.full(count, self._fixed_pattern)
            for name, h, use in zip(METHODS, (moving, still, still, fixed), uses, strict=True):
                self.run.rates[name][frame] = achieved_rate(h[..., who], use)
            self.run.patterns[frame] = own
        self._measured = frames


def achieved_rate(channels: Candidates, patterns: Int[np.ndarray, " antenna"]) -> float:
    return float(sum_rates(channels[:, np.arange(len(patterns)), patterns]).mean())

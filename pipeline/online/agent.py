"""The digital agent, the paper's Algorithm 1. It knows its map, and what it is told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from pipeline.channel import draw_planes
from pipeline.estimation import sage
from pipeline.io import InputError
from pipeline.maps import Placement, System, Users
from pipeline.online.measured import as_labels, model_inputs
from pipeline.placement import limits_on
from pipeline.planning import Problem, all_round
from pipeline.settings.online import DriftSettings
from pipeline.settings.seeds import Stream
from pipeline.siblings import train
from pipeline.surrogate import require_scope
from pipeline.users import onto_map

_FEWEST_FRAMES = 8  # that can show drift
_SIGMAS = 3.0  # standard errors by which their mean gap must differ from zero
_HELD_OUT = 4  # one in so many frames judges a tuning
_CAUTION = 0.3  # of the learning rate: fitting a few frames closely would mislead the search
_REPORTS = 3  # positions are planned for the latest so many, which evens out their errors
_FACINGS = 3  # guesses for each report of the way that its users face
_EFFORT = 0.25  # share of a full search that a move from where the antennas stand needs


class Agent:
    """Call `super_frame` to learn where the antennas should stand, then `frame` in each frame.

    After `super_frame`, `predicted` holds the rates that the surrogate expected of the measured
    frames (for throughput or coverage, the users' mean Mbit/s), and `event` is
    "drift" if they showed drift, or "tuned" if tuning then helped too.

    Args:
        system: The map, the dictionary and the settings.
        surrogate: From `train_surrogate` or `load_surrogate`.
    """

    def __init__(self, system: System, surrogate: "train.Surrogate") -> None:
        # A simulation's settings name the change, which the agent must find out for itself.
        self.system = replace(system, settings=replace(system.settings, drift=DriftSettings()))
        self.surrogate = surrogate
        self.positions: Placement | None = None
        self.predicted: Float[np.ndarray, " frame"] = np.empty(0)
        self.event: str | None = None
        self._limits = limits_on(system.emmap.rail, system.settings)
        self._frames: list[tuple[Placement, Users, np.ndarray]] = []
        self._tuner: train.Tuner | None = None
        self._rng = Stream.AGENT.rng(system.settings.seed)

    def frame(self, pilots: ArrayLike) -> Int[np.ndarray, " antenna"]:
        """Each antenna's pattern, from one sweep of pilots through the dictionary.

        Args:
            pilots: Complex samples `[antenna, pattern, symbol, tone]`, with noise of unit variance.
        """
        settings, dictionary = self.system.settings, self.system.dictionary
        pilots, wanted = np.asarray(pilots), (settings.array.antennas, len(dictionary))
        if pilots.ndim != 4 or pilots.shape[:2] != wanted or not pilots[..., 1:].size:
            raise InputError(
                f"pilots has the shape {pilots.shape}. Give [antenna, pattern, symbol, tone] with "
                f"{wanted[0]} antennas, {wanted[1]} patterns, one symbol a user and several tones."
            )
        if not np.isfinite(pilots).all():
            raise InputError("pilots holds NaN or infinity. Give a lost sample the value 0.")
        rays = sage(pilots, dictionary, settings.estimate.paths).rays()
        w = draw_planes(rays, settings.labels.draws, self._rng)
        return self.system.select(w).patterns

    def super_frame(
        self, users_xy: ArrayLike, measured: Sequence[tuple[ArrayLike, ArrayLike]] = ()
    ) -> Placement:
        """The next positions, in metres along the rail.

        Antennas that start together and arrive together keep their order and spacing on the way.

        Args:
            users_xy: Where the users are now: one row of x and y in metres each.
            measured: For each frame since the last call, its users' positions and the sum rate
                that it achieved, in bit/s/Hz. For throughput or coverage: each user's Mbit/s.
        """
        now, past = self._located(users_xy), [self._located(xy) for xy, _ in measured]
        rates, per_user = (
            [np.asarray(rate, float) for _, rate in measured],
            self.system.settings.per_user,
        )
        if any(rate.shape != (len(xy),) * per_user for xy, rate in zip(past, rates, strict=True)):
            wanted = "each user's Mbit/s" if per_user else "one sum rate"
            raise InputError(
                f"With objective={self.system.settings.objective}, give {wanted} for a frame."
            )
        if not all(((rate >= 0) & (rate < np.inf)).all() for rate in rates):
            raise InputError("A measured rate is negative or no number. Leave that frame out.")
        self.event, self.predicted = None, np.empty(0)
        if past:
            if self.positions is None:
                raise InputError("Call super_frame once before measuring, to place the antennas.")
            self._learn([(self.positions, *frame) for frame in zip(past, rates, strict=True)])
        reports = [users for users in [*past, now][-_REPORTS:] if len(users) == len(now)]
        if self.system.settings.users.blockage:
            reports = [faced for xy in reports for faced in all_round(xy, _FACINGS, self._rng)]
        self.positions = self._place(np.array(reports))
        return self.positions.copy()

    def _place(self, user_sets: np.ndarray) -> Placement:
        system, limits = self.system, self._limits
        if self.positions is not None:
            track, place = system.settings.track, system.settings.place
            reach = track.speed * track.interval  # they move between two frames
            limits = replace(limits, current=tuple(self.positions), max_travel=reach)
            starts, rounds = (max(1, round(_EFFORT * n)) for n in (place.starts, place.rounds))
            place = replace(place, starts=starts, rounds=rounds)
            system = replace(system, settings=replace(system.settings, place=place))
        return Problem(system, user_sets, limits).by_surrogate(self.surrogate)

    def _learn(self, frames: list[tuple[Placement, Users, np.ndarray]]) -> None:
        """Compare predicted with measured rates, and tune on these frames if they disagree."""
        settings = self.system.settings
        self._frames = (self._frames + frames)[-max(_FEWEST_FRAMES, len(frames)) :]
        placements, users, rates = zip(*self._frames, strict=True)
        labels = as_labels(placements, users, [settings.radio.tx_power_dbm] * len(rates))
        inputs = model_inputs(self.system, labels)
        predicted, true = self.surrogate.predict(inputs), np.zeros(labels["users_xy"].shape[:2])
        if settings.per_user:
            for row, each in zip(true, rates, strict=True):
                row[: len(each)] = each
            predicted = predicted.sum(axis=1) / [len(each) for each in rates]
        else:
            true = np.array(rates)
        self.predicted = predicted[-len(frames) :]
        if shows_drift(
            predicted, np.array([each.mean() for each in rates]), settings.track.threshold
        ):
            self.event = "tuned" if self._tune(inputs, true) else "drift"
            self._frames = []  # a frame that has taught the surrogate can no longer test it

    def _tune(self, inputs: "train.Inputs", rates: np.ndarray) -> bool:
        tuning = self.system.settings.finetune
        self._tuner = self._tuner or train.Tuner(self.surrogate, tuning.layers)
        held = np.arange(len(rates))[::-1] % _HELD_OUT == 0
        samples, held_out = (train.Samples(inputs, rates, np.flatnonzero(m)) for m in (~held, held))
        rate, seed = _CAUTION * tuning.learning_rate, self.system.settings.seed
        better = self._tuner.tune(samples, held_out, tuning.steps, tuning.batch, rate, seed)
        if better:
            self.surrogate = self._tuner.surrogate
        return better

    def _located(self, users_xy: ArrayLike) -> Users:
        xy, system = np.asarray(users_xy, float), self.system
        if xy.ndim != 2 or xy.shape[1] != 2 or not xy.size or not np.isfinite(xy).all():
            raise InputError(
                f"The users' positions (shape {xy.shape}) must be one row of two numbers, x and y "
                "in metres, for each user. Skip a frame without users."
            )
        require_scope(self.surrogate.card["scope"], system.settings, system.dictionary, len(xy))
        return system.faced(onto_map(system.emmap, xy), self._rng)


def shows_drift(
    predicted: Float[np.ndarray, " frame"], measured: Float[np.ndarray, " frame"], threshold: float
) -> bool:
    """Whether the mean gap is both large, as a share of the prediction, and beyond chance."""
    gap = measured - predicted
    if len(gap) < _FEWEST_FRAMES:
        return False
    chance = _SIGMAS * gap.std(ddof=1) / np.sqrt(len(gap))
    return bool(abs(gap.mean()) > max(threshold * predicted.mean(), chance))

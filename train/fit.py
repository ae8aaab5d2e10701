"""Fit a surrogate by Adam on the mean squared error, and score it."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf
from jaxtyping import Float, Int

from .surrogate import Surrogate

Rates = Float[np.ndarray, "sample *user"]  # the sum in bit/s/Hz, or each user's Mbit/s
Batch = tuple[np.ndarray, Rates]

_CHECKS = 4  # looks at the validation labels, over the second half of a fit
_STEPS_AT_ONCE, _FLOATS_AT_ONCE = 32, 2_000_000


class Trainer:
    """Holds the optimiser, so that later fits go on from earlier ones and trace nothing anew."""

    def __init__(self, surrogate: Surrogate, rate_scale: float = 1.0, fused: bool = False) -> None:
        """`fused` compiles the step with XLA, which pays from several hundred steps on."""
        self._surrogate, self._rate_scale = surrogate, rate_scale
        self._adam = keras.optimizers.Adam(epsilon=1e-8)
        self._adam.build(surrogate.model.trainable_variables)
        model = surrogate.model
        shapes = (None, *model.input_shape), (None, *model.output_shape), (None,)
        signature = [*map(tf.TensorSpec, shapes), tf.TensorSpec([], tf.int32)]
        self._run = tf.function(
            self._descend_often, input_signature=signature, autograph=False, jit_compile=fused
        )

    def fit(
        self,
        batches: Iterable[Batch],
        learning_rates: Float[np.ndarray, " step"],
        validate: Callable[[], float] | None = None,
    ) -> None:
        """One step a batch. With `validate`, end on the weights for which it was lowest."""
        model, steps = self._surrogate.model, len(learning_rates)
        checks = np.unique(np.linspace(steps // 2, steps - 1, _CHECKS).astype(int)) + 1
        lowest, best, batches = math.inf, None, iter(batches)
        for first, end in pairwise([0, *checks]):
            self._take(batches, learning_rates[first:end])
            if validate and (error := validate()) < lowest:
                lowest, best = error, model.get_weights()
        deque(batches, 0)  # lets their progress bar end
        if best is not None:
            model.set_weights(best)

    def _take(self, batches: Iterator[Batch], learning_rates: Float[np.ndarray, " step"]) -> None:
        """Many steps a call, since a call costs more than a step of a small model."""
        steps = ((*batch, rate) for rate, batch in zip(learning_rates, batches, strict=False))
        for first in steps:
            room = min(1 + _FLOATS_AT_ONCE // first[0].size, _STEPS_AT_ONCE)
            some = [first, *islice(steps, room - 1)]
            padded = some + [first] * (room - len(some))  # another shape would compile anew
            self._run(
                *(np.array(each, np.float32) for each in zip(*padded, strict=True)), len(some)
            )

    def _descend_often(
        self, inputs: tf.Tensor, rates: tf.Tensor, learning_rates: tf.Tensor, steps: tf.Tensor
    ) -> None:
        def descend(step: tf.Tensor) -> list[tf.Tensor]:
            self._descend(inputs[step], rates[step], learning_rates[step])
            return [step + 1]

        tf.while_loop(lambda step: step < steps, descend, [0], parallel_iterations=1)

    def _descend(self, inputs: tf.Tensor, rates: tf.Tensor, learning_rate: tf.Tensor) -> None:
        model = self._surrogate.model
        with tf.GradientTape() as tape:
            loss = tf.reduce_mean(tf.square((model(inputs) - rates) / self._rate_scale))
        self._adam.learning_rate.assign(learning_rate)
        self._adam.apply(tape.gradient(loss, model.trainable_variables), model.trainable_variables)


def annealed(peak: float, steps: int) -> Float[np.ndarray, " step"]:
    """Learning rates with a short warm-up and a cosine decay."""
    part = (np.arange(steps) + 0.5) / steps
    return peak * np.minimum(part / 0.03, (1 + np.cos(np.pi * part)) / 2)


class Scores(NamedTuple):
    r2: float
    rmse: float  # in the rates' unit
    r2_within_set: float  # with each user set's mean taken out: this ranks placements
    rmse_within_set: float


def score(predicted: Rates, true: Rates, user_set: Int[np.ndarray, " sample"]) -> Scores:
    group = np.unique(user_set, return_inverse=True)[1]

    def within(rates: Rates) -> Rates:
        return rates - (np.bincount(group, rates) / np.bincount(group))[group]

    error = np.asarray(predicted, float) - true
    squares = [
        float(np.mean(v**2)) for v in (error, true - true.mean(), within(error), within(true))
    ]
    total, spread, inner, inner_spread = squares
    tiny = 1e-30  # labels may all be equal
    return Scores(
        1 - total / (spread + tiny), total**0.5, 1 - inner / (inner_spread + tiny), inner**0.5
    )

"""Fit a surrogate by Adam on the mean squared error, and score it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf
from jaxtyping import Float, Int

from .surrogate import Surrogate

Rates = Float[np.ndarray, "sample *user"]  # the sum in bit/s/Hz, or each user's Mbit/s
Batch = tuple[np.ndarray, Rates]

_CHECKS = 4  # looks at the validation labels, over the second half of a fit


class Trainer:
    """Holds the optimiser, so that later fits go on from earlier ones and trace nothing anew."""

    def __init__(self, surrogate: Surrogate, rate_scale: float = 1.0, fused: bool = False) -> None:
        """`fused` compiles the step with XLA, which pays for a large model with fixed shapes."""
        self._surrogate, self._rate_scale = surrogate, rate_scale
        self._adam = keras.optimizers.Adam(epsilon=1e-8)
        self._adam.build(surrogate.model.trainable_variables)
        signature = [
            surrogate.signature,
            tf.TensorSpec(surrogate.model.output_shape),
            tf.TensorSpec([]),
        ]
        self._step = tf.function(
            self._descend, input_signature=signature, autograph=False, jit_compile=fused
        )

    def fit(
        self,
        batches: Iterable[Batch],
        learning_rates: Float[np.ndarray, " step"],
        validate: Callable[[], float] | None = None,
    ) -> None:
        """One step a batch. With `validate`, end on the weights for which it was lowest."""
        model, steps = self._surrogate.model, len(learning_rates)
        checks = set(np.linspace(steps // 2, steps - 1, _CHECKS).astype(int))
        lowest, best = math.inf, None
        for step, (inputs, rates) in enumerate(batches):
            self._step(inputs, np.float32(rates), np.float32(learning_rates[step]))
            if validate and step in checks and (error := validate()) < lowest:
                lowest, best = error, model.get_weights()
        if best is not None:
            model.set_weights(best)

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

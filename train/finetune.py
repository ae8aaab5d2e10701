"""Transfer learning: freeze a surrogate's first layers, and fit the last ones to new labels."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import keras
import numpy as np
from jaxtyping import Int

from .fit import Rates, Trainer, annealed
from .surrogate import Inputs, Surrogate


class Samples(NamedTuple):
    """Some rows of inputs and their rates."""

    inputs: Inputs
    rates: Rates
    rows: Int[np.ndarray, " sample"]

    def rmse(self, surrogate: Surrogate) -> float:
        error = surrogate.predict(self.inputs, self.rows) - self.rates[self.rows]
        if error.ndim == 2:  # each user's: padding is no user
            error = error[self.inputs[self.rows][:, :, 0].any(axis=1)]
        return float(np.sqrt(np.mean(error**2)))


class Tuner(Trainer):
    """Works on a copy, `surrogate`. One tuner serves many tunings, and compiles only once."""

    def __init__(self, original: Surrogate, layers: int | None) -> None:
        """Tune the last `layers` layers that have weights. With None, all start from scratch."""
        model = keras.models.clone_model(original.model)
        if layers is not None:
            model.set_weights(original.model.get_weights())
            for layer in [layer for layer in model.layers if layer.weights][:-layers]:
                layer.trainable = False
        self.surrogate, self._first = Surrogate(model, dict(original.card)), model.get_weights()
        super().__init__(self.surrogate, original.card["scaling"]["output"])

    @contextmanager
    def untuned(self) -> Iterator[None]:
        """`surrogate` as it began, for a while. Asking the original would compile a second time."""
        weights = self.surrogate.model.get_weights()
        self.surrogate.model.set_weights(self._first)
        try:
            yield
        finally:
            self.surrogate.model.set_weights(weights)

    def descend(
        self, samples: Samples, steps: int, batch: int, learning_rate: float, seed: int
    ) -> None:
        for variable in self._adam.variables:  # an earlier tuning's moments do not apply
            variable.assign(keras.ops.zeros_like(variable))
        draws = np.random.default_rng(seed).choice(samples.rows, (steps, batch))
        batches = ((samples.inputs[rows], samples.rates[rows]) for rows in draws)
        self.fit(batches, annealed(learning_rate, steps))

    def tune(
        self,
        samples: Samples,
        validation: Samples,
        steps: int,
        batch: int,
        learning_rate: float,
        seed: int,
    ) -> bool:
        """Whether tuning lowered the error on `validation`. If not, it is undone."""
        model = self.surrogate.model
        weights, before = model.get_weights(), validation.rmse(self.surrogate)
        self.descend(samples, steps, batch, learning_rate, seed)
        if validation.rmse(self.surrogate) < before:
            return True
        model.set_weights(weights)
        return False

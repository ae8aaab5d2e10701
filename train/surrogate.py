"""A trained model with its card: predictions, gradients, saving and loading."""

from pathlib import Path
from typing import Any, Protocol, Self
from zipfile import BadZipFile

import keras
import numpy as np
import tensorflow as tf
from jaxtyping import Float32, Int

from pipeline.io import InputError, replacing

from .card import add_card, read_card

_FLOATS_AT_ONCE = 1_000_000


class Inputs(Protocol):
    """An array with samples along its first axis, or anything that makes them on demand."""

    def __len__(self) -> int: ...

    def __getitem__(
        self, rows: Int[np.ndarray, " sample"], /
    ) -> Float32[np.ndarray, "sample ..."]: ...


class Surrogate:
    """The paper's F. It gives a sum rate in bit/s/Hz, or each user's Mbit/s."""

    def __init__(self, model: keras.Model, card: dict[str, Any]) -> None:
        self.model, self.card = model, card
        # One graph serves every batch size and user count, so nothing is traced twice.
        self.signature = tf.TensorSpec(model.input_shape, tf.float32)
        self._predict = tf.function(model, input_signature=[self.signature], autograph=False)
        self._gradient = tf.function(
            self._with_gradient, input_signature=[self.signature], autograph=False
        )

    @classmethod
    def load(cls, path: str | Path) -> Self:
        card = read_card(path)
        try:
            return cls(keras.saving.load_model(path, safe_mode=True, compile=False), card)
        except (ValueError, TypeError, KeyError, OSError, BadZipFile) as error:
            raise InputError(
                f"Keras cannot load {path} safely ({str(error)[:200]}). Move it away and run "
                "`emmap train`."
            ) from None

    def save(self, path: Path) -> None:
        with replacing(path) as draft:
            self.model.save(draft)
            add_card(draft, self.card)

    def predict(
        self, inputs: Inputs, rows: np.ndarray | None = None
    ) -> Float32[np.ndarray, "_sample ..."]:
        rows = np.arange(len(inputs)) if rows is None else rows
        batches = 1 + len(rows) * inputs[rows[:1]].size // _FLOATS_AT_ONCE
        parts = np.array_split(rows, min(batches, len(rows)))
        return np.concatenate([self._predict(inputs[part]).numpy() for part in parts])

    def gradient(self, inputs: Float32[np.ndarray, "sample ..."]) -> tuple[np.ndarray, np.ndarray]:
        """The predictions, and the derivative of each by its own inputs."""
        rates, gradients = self._gradient(inputs)
        return rates.numpy(), gradients.numpy()

    def _with_gradient(self, inputs: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(inputs)
            rates = self.model(inputs)
        return rates, tape.gradient(rates, inputs)

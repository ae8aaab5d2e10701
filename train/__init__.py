"""The Keras surrogate: arrays in, arrays out. TensorFlow loads when a name needs it."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .card import VERSION, read_card

if TYPE_CHECKING:
    from .finetune import Samples, Tuner
    from .fit import Batch, Rates, Trainer, annealed, score
    from .models import paper_model, pooled_model, service_model
    from .surrogate import Inputs, Surrogate

__all__ = [
    "VERSION",
    "Batch",
    "Inputs",
    "Rates",
    "Samples",
    "Surrogate",
    "Trainer",
    "Tuner",
    "annealed",
    "paper_model",
    "pooled_model",
    "read_card",
    "score",
    "service_model",
]

# Set before TensorFlow loads. oneDNN is slower on layers this small, and announces itself.
os.environ["KERAS_BACKEND"] = "tensorflow"  # our training loop is TensorFlow's own
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # leave room for the tracer


def __getattr__(name: str) -> Any:
    for module in (".surrogate", ".fit", ".finetune", ".models") if name in __all__ else ():
        if name in (names := vars(import_module(module, __name__))):
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

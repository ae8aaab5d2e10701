"""The Keras surrogate: arrays in, arrays out. Only `train.card` works without TensorFlow."""

import os

# Set before TensorFlow loads. oneDNN is slower on layers this small, and announces itself.
os.environ.setdefault("KERAS_BACKEND", "tensorflow")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # leave room for the tracer

"""The two networks. Both use Keras' own layers alone, so that plain Keras loads them safely."""

import math
from itertools import count

import keras
from keras import KerasTensor, layers, ops

_FIXED_POINT_STEPS = 10
_WIDTH = 32


def pooled_model(seed: int) -> keras.Model:
    """The large-system formula plus a learnt correction, blind to the order of its inputs.

    The input is `[antenna, 5, user]`: each link's mean SNR (linear), its steadiness, and its mean
    direction. The output is in bit/s/Hz. A user without signal changes nothing, so sets of
    different sizes are padded with zeros.
    """
    seeds = count(100 * seed)

    def dense(x: KerasTensor, width: int = _WIDTH) -> KerasTensor:
        start = keras.initializers.HeNormal(next(seeds))
        return layers.Dense(width, "silu", kernel_initializer=start)(x)

    links = keras.Input((None, 5, None), name="links")
    x = ops.transpose(links, (0, 1, 3, 2))  # [batch, antenna, user, feature]
    snr, steadiness, direction = x[..., :1], x[..., 1:2], x[..., 2:]
    t, s = _fixed_point(snr)
    share = snr * t * s  # of its antenna and of its user, that a link takes up
    streams = _total(share)
    formula = (_total(ops.log1p(_by_antenna(snr * s))) - _total(ops.log(s)) - streams) / math.log(2)

    # The formula errs where few links carry much, and where these do not fade.
    square = share * share
    lumps = ops.concatenate([square, square * steadiness], axis=-1)
    antenna = ops.concatenate([t, _by_antenna(lumps)], axis=-1)
    user = ops.concatenate([s, _by_user(lumps)], axis=-1)
    own = ops.concatenate([3 * share, steadiness, direction, ops.log1p(snr) / 5], axis=-1)
    link = share * ops.silu(
        _linear(own, seeds) + _linear(3 * antenna, seeds) + _linear(3 * user, seeds)
    )

    antenna = dense(dense(ops.concatenate([3 * antenna, _by_antenna(link)], axis=-1)))
    user = dense(dense(ops.concatenate([3 * user, _by_user(link)], axis=-1)))
    pooled = [_total((1 - t) * antenna), _total((1 - s) * user), streams, formula / 10]
    hidden = dense(ops.concatenate(pooled, axis=-1) / 10, 2 * _WIDTH)
    correction = layers.Dense(1, kernel_initializer="zeros")(hidden)
    return keras.Model(links, (formula + 3 * correction)[:, 0], name="pooled")


def paper_model(size: int, largest_input: float, largest_rate: float, seed: int) -> keras.Model:
    """The paper's perceptron on `size` real numbers, scaled by its Δ and R_max."""
    channel = keras.Input((size,), name="channel")
    x = layers.Rescaling(1 / largest_input)(channel)
    for index, width in enumerate((500, 250, 100, 50, 1)):
        start = keras.initializers.GlorotUniform(100 * seed + index)
        x = layers.Dense(width, "relu" if width > 1 else None, kernel_initializer=start)(x)
    return keras.Model(channel, layers.Rescaling(largest_rate)(x)[:, 0], name="paper")


def _fixed_point(snr: KerasTensor) -> tuple[KerasTensor, KerasTensor]:
    """The formula's t and s, unrolled so that gradients pass through."""
    heard = ops.sign(_by_user(snr))
    s = 1 / ops.sqrt(1 + _by_user(snr))
    excess = _total(ops.ones_like(_by_antenna(snr)), keep=True) - _total(heard, keep=True)
    for _ in range(_FIXED_POINT_STEPS):
        t = 1 / (1 + _by_antenna(snr * s))
        # Scaling t up and s down is the slow mode; Σt − Σs = N − K fixes that scale at once.
        sum_t, sum_s = _total(t, keep=True), _total(s * heard, keep=True)
        scale = (excess + ops.sqrt(excess * excess + 4 * sum_t * sum_s)) / (2 * sum_t)
        t = ops.minimum(scale * t, 1.0)
        s = 1 / (1 + _by_user(snr * t))
    return t, s


def _linear(x: KerasTensor, seeds: "count[int]") -> KerasTensor:
    return layers.Dense(_WIDTH, kernel_initializer=keras.initializers.LecunNormal(next(seeds)))(x)


def _by_antenna(x: KerasTensor) -> KerasTensor:
    return ops.sum(x, axis=2, keepdims=True)


def _by_user(x: KerasTensor) -> KerasTensor:
    return ops.sum(x, axis=1, keepdims=True)


def _total(x: KerasTensor, keep: bool = False) -> KerasTensor:
    return ops.sum(x, axis=(1, 2), keepdims=keep)

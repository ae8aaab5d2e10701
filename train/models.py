"""The networks. All use Keras' own layers alone, so that plain Keras loads them safely."""

import math
from itertools import count

import keras
from keras import KerasTensor, layers, ops

_FIXED_POINT_STEPS = 8
_LINK_WIDTH, _WIDTH = 12, 32
_ROUNDS, _MESSAGE = 2, 16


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
    snr, steadiness = links[:, :, 0], links[:, :, 1]  # [batch, antenna, user]
    t, s = _fixed_point(snr)  # [batch, antenna, 1] and [batch, user, 1]
    share = snr * ops.matmul(t, ops.transpose(s, (0, 2, 1)))  # that a link takes of its two ends
    streams = _total(1 - s)
    formula = (_total(ops.log1p(ops.matmul(snr, s))) - _total(ops.log(s)) - streams) / math.log(2)

    # The formula errs where few links carry much, and where these do not fade.
    square = share * share
    plain = [share, square, square * steadiness, ops.log1p(snr) / 15]
    own = ops.concatenate([3 * ops.stack(plain, axis=2), links[:, :, 1:]], axis=2)
    own = ops.transpose(own, (0, 1, 3, 2))  # [batch, antenna, user, feature]
    link = ops.expand_dims(share, -1) * dense(own, _LINK_WIDTH)
    link = ops.concatenate([own[..., 1:3], link], axis=-1)

    antenna = dense(dense(ops.concatenate([3 * t, ops.sum(link, axis=2)], axis=-1)))
    user = dense(dense(ops.concatenate([3 * s, ops.sum(link, axis=1)], axis=-1)))
    pooled = [_total((1 - t) * antenna), _total((1 - s) * user), streams, formula / 10]
    hidden = dense(ops.concatenate(pooled, axis=-1) / 10, 2 * _WIDTH)
    correction = layers.Dense(1, kernel_initializer="zeros")(hidden)
    return keras.Model(links, (formula + 3 * correction)[:, 0, 0], name="pooled")


def service_model(seed: int, per_bit: float, lowest: float, highest: float) -> keras.Model:
    """Each user's Mbit/s from the same input. The modem's range is in bit/s/Hz.

    Messages pass between antennas and users along their links. They tell how fading shifts and
    spreads the rate that the formula gives a user, which the modem then cuts off.
    """
    seeds = count(100 * seed)

    def dense(x: KerasTensor, width: int = _WIDTH, activation: str | None = "silu") -> KerasTensor:
        start = keras.initializers.GlorotNormal(next(seeds))
        return layers.Dense(width, activation, kernel_initializer=start)(x)

    def flipped(x: KerasTensor) -> KerasTensor:
        return ops.transpose(x, (0, 2, 1))

    links = keras.Input((None, 5, None), name="links")
    snr, steadiness = links[:, :, 0], links[:, :, 1]  # [batch, antenna, user]
    t, s = _fixed_point(snr)  # [batch, antenna, 1] and [batch, user, 1]
    share = snr * ops.matmul(t, flipped(s))
    square, bits = share * share, -ops.log(s) / math.log(2)
    weights = share, square, square * steadiness, ops.sqrt(share + 1e-12) / 2
    sums = [square, square * steadiness, square * share, square * share * steadiness]
    sums += [square * square, square * ops.square(steadiness)]
    antenna = [t, ops.log(t) / 5, *(ops.sum(x, axis=2, keepdims=True) for x in sums)]
    user = [s, bits / 8, *(ops.sum(flipped(x), axis=2, keepdims=True) for x in sums)]
    antenna, user = (dense(3 * ops.concatenate(each, axis=-1)) for each in (antenna, user))
    to_antennas = ops.concatenate(weights, axis=2)
    to_users = ops.concatenate([flipped(weight) for weight in weights], axis=2)
    for _ in range(_ROUNDS):
        said = ops.concatenate([dense(user, _MESSAGE, None) for _ in weights], axis=1)
        antenna = antenna + dense(
            dense(ops.concatenate([antenna, ops.matmul(to_antennas, said)], -1))
        )
        said = ops.concatenate([dense(antenna, _MESSAGE, None) for _ in weights], axis=1)
        user = user + dense(dense(ops.concatenate([user, ops.matmul(to_users, said)], -1)))
    out = layers.Dense(3, kernel_initializer="zeros")(dense(user, 2 * _WIDTH))
    rate = bits * ops.exp(out[..., :1] / 3)
    softness = ops.softplus(out[..., 1:2]) * 0.7 + 0.01
    capped = rate - softness * ops.softplus((rate - highest) / softness)
    heard = ops.sigmoid(4 * ops.log((rate + 1e-9) / lowest) + out[..., 2:])
    return keras.Model(links, (per_bit * ops.relu(capped) * heard)[..., 0], name="service")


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
    by_user = ops.transpose(snr, (0, 2, 1))
    received = ops.sum(by_user, axis=2, keepdims=True)
    heard = ops.cast(received > 0, "float32")
    half_excess = (_total(ops.ones_like(ops.sum(snr, axis=2, keepdims=True))) - _total(heard)) / 2
    s = ops.rsqrt(1 + received)
    for _ in range(_FIXED_POINT_STEPS):
        t = ops.reciprocal(1 + ops.matmul(snr, s))
        # Scaling t up and s down is the slow mode; Σt − Σs = N − K fixes that scale at once.
        sum_t, sum_s = _total(t), _total(s * heard)
        scale = (half_excess + ops.sqrt(ops.square(half_excess) + sum_t * sum_s)) / sum_t
        t = ops.minimum(scale * t, 1.0)
        s = ops.reciprocal(1 + ops.matmul(by_user, t))
    return t, s


def _total(x: KerasTensor) -> KerasTensor:
    """The sum over antennas or users."""
    return ops.sum(x, axis=1, keepdims=True)

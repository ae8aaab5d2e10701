"""Patterns for what users get: exchanges on each user's capped MMSE rate, from a good start.

With M = (I + HᴴH)⁻¹, user k has 1 + SINR = 1 / M[k, k]. Taking an antenna out or putting one in
changes M by rank one. All loops run over the draws innermost, in double precision.
"""

import math

import numpy as np
from jaxtyping import Float, Float32, Int

from pipeline.channel import Service, worth
from pipeline.kernels import fast_kernel

_MOST_SWEEPS = 6
_AT_ONCE = 64  # draws, whose matrices then stay in the cache
_FACTORS = 8  # share one logarithm


def serve(
    w: Float32[np.ndarray, "2 antenna pattern user draw"],
    patterns: Int[np.ndarray, " antenna"],
    service: Service,
) -> Int[np.ndarray, " antenna"]:
    """Exchange one antenna's pattern at a time, until none raises the objective."""
    return _exchange(np.ascontiguousarray(w), patterns.astype(np.int64), service)


def mbps_of_planes(
    h: Float32[np.ndarray, "2 antenna 1 user draw"], service: Service
) -> Float[np.ndarray, " user"]:
    """`Service.user_mbps`, compiled, for real and imaginary planes."""
    draws = h.shape[-1]
    parts = (np.ascontiguousarray(h[..., at : at + _AT_ONCE]) for at in range(0, draws, _AT_ONCE))
    return np.sum([part.shape[-1] / draws * _mbps_of(part, service) for part in parts], axis=0)


@fast_kernel
def _mbps_of(h: np.ndarray, service: Service) -> np.ndarray:
    m, v, q = _inverse(h, np.zeros(h.shape[1], np.int64))
    v[:] = 0
    return _mbps(m, v, q, service)


@fast_kernel
def _exchange(w: np.ndarray, patterns: np.ndarray, service: Service) -> np.ndarray:
    _, antennas, choices, _, _ = w.shape
    m, v, q = _inverse(w, patterns)
    values, unchanged = np.empty(choices), 0
    for step in range(_MOST_SWEEPS * antennas):
        n = step % antennas
        _project(m, w, n, patterns[n], v, q)
        _update(m, v, q, -1.0)
        for u in range(choices):
            _project(m, w, n, u, v, q)
            values[u] = worth(service, _mbps(m, v, q, service)).sum()
        unchanged += 1
        if values.max() > values[patterns[n]] * (1 + 1e-6):
            patterns[n], unchanged = values.argmax(), 1
        _project(m, w, n, patterns[n], v, q)
        _update(m, v, q, 1.0)
        if unchanged == antennas:
            break
    return patterns


@fast_kernel
def _inverse(w: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """M as `[part, user, user, draw]`, and room for `_project`."""
    _, antennas, _, users, draws = w.shape
    m, v, q = np.zeros((2, users, users, draws)), np.empty((2, users, draws)), np.empty(draws)
    for k in range(users):
        m[0, k, k] = 1.0
    for n in range(antennas):
        _project(m, w, n, patterns[n], v, q)
        _update(m, v, q, 1.0)
    return m, v, q


@fast_kernel
def _project(m: np.ndarray, w: np.ndarray, n: int, u: int, v: np.ndarray, q: np.ndarray) -> None:
    """For the row h of antenna n under pattern u: v = M hᴴ and q = h M hᴴ."""
    _, users, draws = v.shape
    v[:], q[:] = 0.0, 0.0
    for k in range(users):
        for j in range(users):
            for d in range(draws):
                v[0, k, d] += m[0, k, j, d] * w[0, n, u, j, d] + m[1, k, j, d] * w[1, n, u, j, d]
            for d in range(draws):
                v[1, k, d] += m[1, k, j, d] * w[0, n, u, j, d] - m[0, k, j, d] * w[1, n, u, j, d]
        for d in range(draws):
            q[d] += w[0, n, u, k, d] * v[0, k, d] - w[1, n, u, k, d] * v[1, k, d]


@fast_kernel
def _update(m: np.ndarray, v: np.ndarray, q: np.ndarray, sign: float) -> None:
    """Put the projected row in, or with a sign of -1 take it out. This spends `q`."""
    _, users, draws = v.shape
    for d in range(draws):
        q[d] = sign / (1 + sign * q[d])
    for k in range(users):
        for j in range(users):
            for d in range(draws):
                m[0, k, j, d] -= q[d] * (v[0, k, d] * v[0, j, d] + v[1, k, d] * v[1, j, d])
            for d in range(draws):
                m[1, k, j, d] -= q[d] * (v[1, k, d] * v[0, j, d] - v[0, k, d] * v[1, j, d])


@fast_kernel
def _mbps(m: np.ndarray, v: np.ndarray, q: np.ndarray, service: Service) -> np.ndarray:
    """Each user's, if the projected row were put in. This spends `v` and `q`."""
    _, users, draws = v.shape
    mbps, worst, best = np.empty(users), 2**-service.lowest, 2**-service.highest
    for d in range(draws):
        q[d] = 1 / (1 + q[d])
    for k in range(users):
        for d in range(draws):
            error = m[0, k, k, d] - q[d] * (v[0, k, d] * v[0, k, d] + v[1, k, d] * v[1, k, d])
            v[0, k, d] = max(error, best) if error <= worst else 1.0
        bits, product = 0.0, 1.0
        for d in range(draws):
            product *= v[0, k, d]
            if d % _FACTORS == _FACTORS - 1 or d == draws - 1:
                bits, product = bits - math.log2(product), 1.0
        mbps[k] = service.per_bit * bits / draws
    return mbps

"""Launch rays from antennas, and list the distinct chains of planes that reflect them.

Sionna's own launcher tests every ray against every receiver, and merges chains in a hash table
that all receivers share and that drops what collides. Here a chain depends on its antenna alone,
so the cost does not grow with the receivers and no link can depend on its batch.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, UInt
from numba import njit

from pipeline.channel import Points
from pipeline.kernels import kernel
from pipeline.tracing.mirrors import Faces, Mirrors, angle_of
from pipeline.tracing.pairing import USER, Chains
from pipeline.tracing.surfaces import LIFT, Casts, Surfaces
from pipeline.tracing.vectors import dot, move, put, row

_SPENT = 1e-7  # a ray ends when the walls have absorbed all but this share


class _Rays(NamedTuple):
    stops: Int[np.ndarray, "ray stop"]  # the planes that have reflected it
    name: UInt[np.ndarray, " ray"]  # a hash of those and of its antenna
    turns: Int[np.ndarray, " ray"]
    depth: Int[np.ndarray, " ray"]  # walls crossed count too
    left: Float[np.ndarray, " ray"]  # the share of the power that nothing has absorbed
    strength: Float[np.ndarray, " ray"]  # as in `Chains`


def launch(scene: Surfaces, antennas: Points, rays: int, depth: int, refraction: bool) -> Chains:
    """Each antenna's distinct chains, the empty one of its straight path among them."""
    count = len(antennas) * rays
    antenna = np.arange(count) // max(rays, 1)
    state = _Rays(
        np.empty((count, depth + 1), np.int32),
        antenna.astype(np.uint64),
        *np.zeros((2, count), int),
        *np.ones((2, count)),
    )
    casts = Casts.of(antennas[antenna], np.tile(_lattice(rays), (len(antennas), 1)))
    found = [(np.empty(0, int), np.empty(0, np.uint64), np.empty(0, int), np.empty(0))]
    for _ in range(3 * depth):  # leaving a slab takes a cast, and no level
        triangle, distance = scene.cast(casts)
        going, turned = _bounce(
            casts, triangle, distance, state, scene.mirrors, scene.faces, rays, depth, refraction
        )
        found.append((turned, state.name[turned], state.turns[turned], state.strength[turned]))
        if not len((casts := casts.first(going)).ray):
            break

    ray, name, turns, strength = map(np.concatenate, zip(*found, strict=True))
    chain, names = pd.factorize(name)
    best, one = np.zeros(len(names)), np.empty(len(names), int)
    np.maximum.at(best, chain, strength)
    one[chain] = np.arange(len(chain))
    stops = np.where(np.arange(depth + 1) < turns[one, None], state.stops[ray[one]], USER)
    straight = np.full((len(antennas), depth + 1), USER)
    total = len(antennas) + len(names)
    return Chains(
        antenna=np.r_[np.arange(len(antennas)), antenna[ray[one]]],
        strength=np.r_[np.ones(len(antennas)), best],
        stops=np.vstack([straight, stops]),
        edge=np.zeros((total, 4, 3)),
        ray=np.zeros(total, int),
    )


@lru_cache(maxsize=1)
def _lattice(rays: int) -> Float[np.ndarray, "ray 3"]:
    """Directions spread evenly over the sphere, along Fibonacci's spiral."""
    z, turn = 1 - (2 * np.arange(rays) + 1) / rays, np.pi * (3 - 5**0.5) * np.arange(rays)
    return np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z]
    )


@kernel
def _bounce(
    casts: Casts,
    triangle: np.ndarray,
    distance: np.ndarray,
    state: _Rays,
    mirrors: Mirrors,
    faces: Faces,
    rays: int,
    depth: int,
    refraction: bool,
) -> tuple[int, np.ndarray]:
    """Pack the rays that go on to the front of `casts`. Return their count, and those reflected."""
    going, turned, reflected = 0, np.empty(len(triangle), np.int64), 0
    for i in range(len(triangle)):
        ray, face = casts.ray[i], triangle[i]
        if face < 0:
            continue
        direction, normal, material = (
            row(casts.direction, i),
            row(faces.normal, face),
            faces.material[face],
        )
        point, cosine = move(row(casts.origin, i), distance[i], direction), dot(direction, normal)
        side = 1.0 if cosine > 0 else -1.0
        if not faces.unseen[material, int(cosine > 0)]:
            angle = angle_of(cosine)
            reflects = faces.usual[material, 0, angle]
            passes = faces.usual[material, 1, angle] * refraction
            # Random numbers follow the ray's index at its antenna, not its place in the batch.
            luck = (_mix(np.uint64(ray % rays), state.depth[ray]) >> np.uint64(11)) / 2.0**53
            state.depth[ray] += 1
            state.left[ray] *= reflects + passes
            if luck * (reflects + passes) < reflects:
                plane = faces.plane[face]
                state.stops[ray, state.turns[ray]] = plane
                state.turns[ray] += 1
                state.name[ray] = _mix(state.name[ray], plane)
                state.strength[ray] *= mirrors.reflects[plane, angle]
                turned[reflected], reflected = ray, reflected + 1
                direction, side = move(direction, -2 * cosine, normal), -side
        if state.depth[ray] < depth and state.left[ray] > _SPENT:
            put(casts.origin, going, move(point, side * LIFT, normal))
            put(casts.direction, going, direction)
            casts.ray[going], going = ray, going + 1
    return going, turned[:reflected]


@njit(forceinline=True)
def _mix(state: np.uint64, number: int) -> np.uint64:
    """SplitMix64's finaliser, of a state and a number."""
    z = (state + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(number)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)

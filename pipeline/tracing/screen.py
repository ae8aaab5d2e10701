"""The first, coarse test of a chain against all users, in single precision and on vectors.

It asks only whether each reflection falls into its plane's outer box. Few users pass.
"""

import numpy as np
from jaxtyping import Float, Float32
from numba import njit

from pipeline.tracing.mirrors import Mirrors
from pipeline.tracing.vectors import Point, dot, row

# A block holds the x, the y, the z and the threshold of so many users. Fixed offsets into one flat
# array are what lets the compiler vectorise the loops.
_LANES = 64
_X, _Y, _Z, _W = range(0, 4 * _LANES, _LANES)
_ROUNDING = 0.01  # m
_f32 = np.float32


def as_blocks(
    xyz: Float[np.ndarray, "antenna user 3"], least: Float[np.ndarray, "antenna user"]
) -> Float32[np.ndarray, "antenna block lane"]:
    rows = np.pad(np.dstack([xyz, least]), [(0, 0), (0, -xyz.shape[1] % _LANES), (0, 0)], "edge")
    blocks = rows.reshape(len(rows), -1, _LANES, 4).mT
    return np.ascontiguousarray(blocks, _f32).reshape(len(rows), -1, 4 * _LANES)


@njit(fastmath={"contract", "reassoc"}, error_model="numpy")
def screen(
    blocks: np.ndarray,
    count: int,
    strength: float,
    source: Point,
    images: np.ndarray,
    stops: np.ndarray,
    planes: Mirrors,
    passed: np.ndarray,
) -> int:
    """List in `passed` those of the first `count` users who pass, and count them.

    `stops` are the chain's planes, `images` the antenna's in each, and `source` the last of those.
    """
    steps = np.empty((len(stops), 13), _f32)
    for i, plane in enumerate(stops):
        steps[i, 12] = planes.offset[plane] - dot(row(planes.normal, plane), row(images, i))
        for axis in range(3):
            steps[i, axis], steps[i, 3 + axis] = planes.normal[plane, axis], images[i, axis]
            steps[i, 6 + axis] = planes.boxes[planes.first_box[plane], 0, axis] - _ROUNDING
            steps[i, 9 + axis] = planes.boxes[planes.first_box[plane], 1, axis] + _ROUNDING
    sx, sy, sz, most = _f32(source[0]), _f32(source[1]), _f32(source[2]), _f32(strength)
    at, found = np.empty(4 * _LANES, _f32), 0
    for block in range(-(-count // _LANES)):
        for k in range(4 * _LANES):
            at[k] = blocks[block, k]
        for k in range(_LANES):
            dx, dy, dz = at[_X + k] - sx, at[_Y + k] - sy, at[_Z + k] - sz
            at[_W + k] = (dx * dx + dy * dy + dz * dz) * at[_W + k] < most
        left = _f32(1)
        for i in range(len(stops) - 1, -1, -1):
            nx, ny, nz, ix, iy, iz, lx, ly, lz, hx, hy, hz, height = steps[i]
            left = _f32(0)
            for k in range(_LANES):
                dx, dy, dz = at[_X + k] - ix, at[_Y + k] - iy, at[_Z + k] - iz
                t = height / (nx * dx + ny * dy + nz * dz)
                x, y, z = ix + t * dx, iy + t * dy, iz + t * dz
                inside = (lx <= x) & (x <= hx) & (ly <= y) & (y <= hy) & (lz <= z) & (z <= hz)
                at[_X + k], at[_Y + k], at[_Z + k] = x, y, z
                at[_W + k] *= _f32(inside & (t > 0) & (t < 1))
                left += at[_W + k]
            if not left:
                break
        for k in range(min(_LANES, count - block * _LANES) if left else 0):
            passed[found] = block * _LANES + k
            found += at[_W + k] > 0
    return found

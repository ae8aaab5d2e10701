"""Vector arithmetic on 32 draws at once, for the compiled rates and the selector."""

from pipeline.kernels.lanes import LANES, add_power, gather, kernel, load, splat, total
from pipeline.kernels.triangular import (
    Planes,
    Tile,
    Tiles,
    absorb,
    as_planes,
    copy,
    empty_aligned,
    invert,
    log2_det,
    make_tiles,
    reset,
    score,
)

__all__ = [
    "LANES",
    "Planes",
    "Tile",
    "Tiles",
    "absorb",
    "add_power",
    "as_planes",
    "copy",
    "empty_aligned",
    "gather",
    "invert",
    "kernel",
    "load",
    "log2_det",
    "make_tiles",
    "reset",
    "score",
    "splat",
    "total",
]

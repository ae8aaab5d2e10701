"""Operations on values that hold one single-precision number for each of 32 draws or links.

Kernels read like scalar code, and each operation is one LLVM vector instruction, which LLVM
splits to fit the processor's registers. All of this works only inside compiled functions.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pipeline.kernels.lowering import (
    COMPLEX,
    DOUBLES,
    LANES,
    LINE,
    REAL,
    SINGLES,
    WORDS,
    Parts,
    address_of,
    call,
    entry_of,
    fold,
    muladd,
    operation,
    partwise,
    spread,
)
from pipeline.kernels.lowering import Lanes as Lanes


@operation(COMPLEX)
def gather(builder: ir.IRBuilder, planes: Any, *index: ir.Value) -> Parts:
    """planes[:, row, column, draw : draw + LANES] as complex numbers."""
    addresses = (address_of(builder, planes, cgutils.intp_t(part), *index) for part in range(2))
    return [builder.load(address, align=4, typ=SINGLES) for address in addresses]


@operation(types.none)
def scatter(builder: ir.IRBuilder, planes: Any, z: Parts, *index: ir.Value) -> Any:
    """The reverse of `gather`."""
    for number, part in enumerate(z):
        builder.store(part, address_of(builder, planes, cgutils.intp_t(number), *index), align=4)
    return cgutils.voidptr_t(None)


@operation(REAL)
def read(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> Parts:
    """array[*index, :] of a float32 array whose last axis is the lanes."""
    return [
        builder.load(address_of(builder, array, *index, cgutils.intp_t(0)), align=4, typ=SINGLES)
    ]


@operation(types.none)
def write(builder: ir.IRBuilder, array: Any, x: Parts, *index: ir.Value) -> Any:
    """The reverse of `read`."""
    builder.store(*x, address_of(builder, array, *index, cgutils.intp_t(0)), align=4)
    return cgutils.voidptr_t(None)


@operation(types.none)
def prefetch(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> Any:
    """Ask for the cache line of array[*index], without waiting for it."""
    address = builder.bitcast(address_of(builder, array, *index), cgutils.voidptr_t)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 2, 1)))
    return cgutils.voidptr_t(None)


@operation(types.none)
def mix_line(
    builder: ir.IRBuilder, target: Any, i: ir.Value, source: Any, j: ir.Value, share: ir.Value
) -> Any:
    """target[i, :16] += share·(source[j, :16] − target[i, :16]), which LLVM leaves scalar."""
    line, start = ir.VectorType(ir.FloatType(), LINE), cgutils.intp_t(0)
    at, other = (
        builder.bitcast(address_of(builder, array, row, start), line.as_pointer())
        for array, row in ((target, i), (source, j))
    )
    old, new = (builder.load(each, align=4, typ=line) for each in (at, other))
    step = builder.fmul(spread(builder, share, LINE), builder.fsub(new, old))
    builder.store(builder.fadd(old, step), at, align=4)
    return cgutils.voidptr_t(None)


@operation(COMPLEX)
def load(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value) -> Parts:
    """An entry of a tile, which is a float32 array [row, column, 2, LANES]."""
    return [builder.load(at, align=4, typ=SINGLES) for at in entry_of(builder, tile, row, column)]


@operation(types.none)
def store(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value, z: Parts) -> Any:
    for part, at in zip([*z, SINGLES(None)], entry_of(builder, tile, row, column), strict=False):
        builder.store(part, at, align=4)
    return cgutils.voidptr_t(None)


@operation(REAL)
def splat(builder: ir.IRBuilder, number: ir.Value) -> Parts:
    """One float in every lane."""
    return [spread(builder, number, LANES)]


@operation(COMPLEX)
def zero(builder: ir.IRBuilder) -> Parts:
    return [SINGLES(None), SINGLES(None)]


@operation(REAL)
def real(builder: ir.IRBuilder, z: Parts) -> Parts:
    return z[:1]


@operation(COMPLEX)
def conj(builder: ir.IRBuilder, z: Parts) -> Parts:
    return [z[0], builder.fneg(z[1])]


@operation(REAL)
def sqrt(builder: ir.IRBuilder, x: Parts) -> Parts:
    return [call(builder, f"llvm.sqrt.v{LANES}f32", SINGLES, *x)]


@operation(REAL)
def reciprocal(builder: ir.IRBuilder, x: Parts) -> Parts:
    return [builder.fdiv(SINGLES(1.0), *x)]


@operation(REAL)
def if_less(builder: ir.IRBuilder, a: Parts, b: Parts, then: Parts, otherwise: Parts) -> Parts:
    """`then` in the lanes where a < b."""
    return [builder.select(builder.fcmp_ordered("<", *a, *b), *then, *otherwise)]


@operation(COMPLEX)
def add_scaled(builder: ir.IRBuilder, start: Parts, x: Parts, z: Parts) -> Parts:
    """start + x·z for a real x."""
    return [muladd(builder, x[0], part, first) for part, first in zip(z, start, strict=True)]


@operation(COMPLEX)
def scale(builder: ir.IRBuilder, x: Parts, z: Parts) -> Parts:
    """x·z for a real x."""
    return [builder.fmul(*x, part) for part in z]


@operation(COMPLEX)
def add_product(builder: ir.IRBuilder, start: Parts, a: Parts, b: Parts) -> Parts:
    """start + a·b."""
    re = muladd(builder, builder.fneg(a[1]), b[1], muladd(builder, a[0], b[0], start[0]))
    return [re, muladd(builder, a[1], b[0], muladd(builder, a[0], b[1], start[1]))]


@operation(REAL)
def add_power(builder: ir.IRBuilder, start: Parts, z: Parts) -> Parts:
    """start + |z|²."""
    return [muladd(builder, z[1], z[1], muladd(builder, z[0], z[0], *start))]


@operation(types.float64)
def total(builder: ir.IRBuilder, x: Parts) -> ir.Value:
    """The sum over the lanes, in double precision."""
    return fold(builder, builder.fadd, builder.fpext(*x, DOUBLES))


@operation(types.float64)
def total_log2(builder: ir.IRBuilder, x: Parts) -> ir.Value:
    """The sum of log₂ over positive lanes: exponents add, and mantissas share one logarithm."""
    bits, double = builder.bitcast(*x, WORDS), ir.DoubleType()
    exponents = builder.sub(builder.lshr(bits, WORDS(23)), WORDS(127))
    mantissas = builder.or_(builder.and_(bits, WORDS(2**23 - 1)), WORDS(127 << 23))
    widened = builder.fpext(builder.bitcast(mantissas, SINGLES), DOUBLES)
    fraction = call(builder, "llvm.log2.f64", double, fold(builder, builder.fmul, widened))
    return builder.fadd(builder.sitofp(fold(builder, builder.add, exponents), double), fraction)


partwise(operator.add, "fadd", 2, REAL, COMPLEX)
partwise(operator.neg, "fneg", 1, REAL, COMPLEX)
partwise(operator.sub, "fsub", 2, REAL)
partwise(operator.mul, "fmul", 2, REAL)
partwise(operator.truediv, "fdiv", 2, REAL)

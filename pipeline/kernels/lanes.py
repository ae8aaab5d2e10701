"""Numba types that hold one single-precision number for each of 32 draws, or of 32 links.

Kernels read like scalar code, and each operation is one LLVM vector instruction, which LLVM
splits to fit the processor's registers. All of this works only inside compiled functions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 32
LINE = 16  # floats in a cache line

kernel = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(forceinline=True, _nrt=False, error_model="numpy")

_SINGLES = ir.VectorType(ir.FloatType(), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(32), LANES)

Parts = list[ir.Value]  # [real] or [real, imaginary]


class Lanes(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{parts}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_SINGLES, lanes.parts))


REAL, COMPLEX = Lanes(1), Lanes(2)


def _lower(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, *arguments)`, which sees lanes as their parts."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: list[Any]) -> Any:
        def unpack(kind: types.Type, value: ir.Value) -> Any:
            if isinstance(kind, Lanes):
                return cgutils.unpack_tuple(builder, value)
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value)
            wanted = types.intp if isinstance(kind, types.Integer) else types.float32
            return context.cast(builder, value, kind, wanted)

        result = emit(builder, *map(unpack, signature.args, values))
        return cgutils.pack_array(builder, result) if isinstance(result, list) else result

    return generate


def _operation(result: types.Type) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *arguments)` callable in kernels, without the builder."""

    def define(emit: Callable[..., Any]) -> Any:
        class Typing(AbstractTemplate):
            key = emit

            def generic(self, arguments: tuple[types.Type, ...], _: Any) -> Any:
                return result(*map(types.unliteral, arguments))

        lower_builtin(emit, types.VarArg(types.Any))(_lower(emit))
        infer_global(emit, types.Function(Typing))
        return emit

    return define


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _muladd(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    return _call(builder, f"llvm.fmuladd.v{LANES}f32", _SINGLES, a, b, c)


def _fold(builder: ir.IRBuilder, combine: Callable[..., ir.Value], vector: ir.Value) -> ir.Value:
    """Combine all lanes into one number, half against half."""
    while (half := vector.type.count // 2) > 0:
        index = ir.VectorType(ir.IntType(32), half)
        masks = (index(list(range(start, start + half))) for start in (0, half))
        vector = combine(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _spread(builder: ir.IRBuilder, number: ir.Value, count: int) -> ir.Value:
    word = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, word(0))
    return builder.shuffle_vector(first, first, ir.VectorType(word, count)(None))


def _address(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> ir.Value:
    """Where the lanes at `index` of a C-contiguous array start."""
    offset = cgutils.intp_t(0)
    for size, position in zip(cgutils.unpack_tuple(builder, array.shape), index, strict=True):
        offset = builder.add(builder.mul(offset, size), position)
    return builder.bitcast(builder.gep(array.data, [offset]), _SINGLES.as_pointer())


def _entry(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value) -> Parts:
    """Where both parts of a tile's entry start. Constant strides keep this out of the profile."""
    entry = builder.add(builder.mul(row, builder.extract_value(tile.shape, 1)), column)
    entries = builder.bitcast(tile.data, ir.ArrayType(_SINGLES, 2).as_pointer())
    return [builder.gep(entries, [entry, cgutils.intp_t(part)]) for part in range(2)]


@_operation(COMPLEX)
def gather(builder: ir.IRBuilder, planes: Any, *index: ir.Value) -> Parts:
    """planes[:, row, column, draw : draw + LANES] as complex numbers."""
    addresses = (_address(builder, planes, cgutils.intp_t(part), *index) for part in range(2))
    return [builder.load(address, align=4, typ=_SINGLES) for address in addresses]


@_operation(types.none)
def scatter(builder: ir.IRBuilder, planes: Any, z: Parts, *index: ir.Value) -> Any:
    """The reverse of `gather`."""
    for number, part in enumerate(z):
        builder.store(part, _address(builder, planes, cgutils.intp_t(number), *index), align=4)
    return cgutils.voidptr_t(None)


@_operation(REAL)
def read(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> Parts:
    """array[*index, :] of a float32 array whose last axis is the lanes."""
    return [
        builder.load(_address(builder, array, *index, cgutils.intp_t(0)), align=4, typ=_SINGLES)
    ]


@_operation(types.none)
def write(builder: ir.IRBuilder, array: Any, x: Parts, *index: ir.Value) -> Any:
    """The reverse of `read`."""
    builder.store(*x, _address(builder, array, *index, cgutils.intp_t(0)), align=4)
    return cgutils.voidptr_t(None)


@_operation(types.none)
def prefetch(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> Any:
    """Ask for the cache line of array[*index], without waiting for it."""
    address = builder.bitcast(_address(builder, array, *index), cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 2, 1)))
    return cgutils.voidptr_t(None)


@_operation(types.none)
def mix_line(
    builder: ir.IRBuilder, target: Any, i: ir.Value, source: Any, j: ir.Value, share: ir.Value
) -> Any:
    """target[i, :16] += share·(source[j, :16] − target[i, :16]), which LLVM leaves scalar."""
    line, start = ir.VectorType(ir.FloatType(), LINE), cgutils.intp_t(0)
    at, other = (
        builder.bitcast(_address(builder, array, row, start), line.as_pointer())
        for array, row in ((target, i), (source, j))
    )
    old, new = (builder.load(each, align=4, typ=line) for each in (at, other))
    step = builder.fmul(_spread(builder, share, LINE), builder.fsub(new, old))
    builder.store(builder.fadd(old, step), at, align=4)
    return cgutils.voidptr_t(None)


@_operation(COMPLEX)
def load(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value) -> Parts:
    """An entry of a tile, which is a float32 array [row, column, 2, LANES]."""
    return [builder.load(at, align=4, typ=_SINGLES) for at in _entry(builder, tile, row, column)]


@_operation(types.none)
def store(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value, z: Parts) -> Any:
    for part, at in zip([*z, _SINGLES(None)], _entry(builder, tile, row, column), strict=False):
        builder.store(part, at, align=4)
    return cgutils.voidptr_t(None)


@_operation(REAL)
def splat(builder: ir.IRBuilder, number: ir.Value) -> Parts:
    """One float in every lane."""
    return [_spread(builder, number, LANES)]


@_operation(COMPLEX)
def zero(builder: ir.IRBuilder) -> Parts:
    return [_SINGLES(None), _SINGLES(None)]


@_operation(REAL)
def real(builder: ir.IRBuilder, z: Parts) -> Parts:
    return z[:1]


@_operation(COMPLEX)
def conj(builder: ir.IRBuilder, z: Parts) -> Parts:
    return [z[0], builder.fneg(z[1])]


@_operation(REAL)
def sqrt(builder: ir.IRBuilder, x: Parts) -> Parts:
    return [_call(builder, f"llvm.sqrt.v{LANES}f32", _SINGLES, *x)]


@_operation(REAL)
def reciprocal(builder: ir.IRBuilder, x: Parts) -> Parts:
    return [builder.fdiv(_SINGLES(1.0), *x)]


@_operation(REAL)
def if_less(builder: ir.IRBuilder, a: Parts, b: Parts, then: Parts, otherwise: Parts) -> Parts:
    """`then` in the lanes where a < b."""
    return [builder.select(builder.fcmp_ordered("<", *a, *b), *then, *otherwise)]


@_operation(COMPLEX)
def add_scaled(builder: ir.IRBuilder, start: Parts, x: Parts, z: Parts) -> Parts:
    """start + x·z for a real x."""
    return [_muladd(builder, x[0], part, first) for part, first in zip(z, start, strict=True)]


@_operation(COMPLEX)
def scale(builder: ir.IRBuilder, x: Parts, z: Parts) -> Parts:
    """x·z for a real x."""
    return [builder.fmul(*x, part) for part in z]


@_operation(COMPLEX)
def add_product(builder: ir.IRBuilder, start: Parts, a: Parts, b: Parts) -> Parts:
    """start + a·b."""
    re = _muladd(builder, builder.fneg(a[1]), b[1], _muladd(builder, a[0], b[0], start[0]))
    return [re, _muladd(builder, a[1], b[0], _muladd(builder, a[0], b[1], start[1]))]


@_operation(REAL)
def add_power(builder: ir.IRBuilder, start: Parts, z: Parts) -> Parts:
    """start + |z|²."""
    return [_muladd(builder, z[1], z[1], _muladd(builder, z[0], z[0], *start))]


@_operation(types.float64)
def total(builder: ir.IRBuilder, x: Parts) -> ir.Value:
    """The sum over the lanes, in double precision."""
    return _fold(builder, builder.fadd, builder.fpext(*x, _DOUBLES))


@_operation(types.float64)
def total_log2(builder: ir.IRBuilder, x: Parts) -> ir.Value:
    """The sum of log₂ over positive lanes: exponents add, and mantissas share one logarithm."""
    bits, double = builder.bitcast(*x, _WORDS), ir.DoubleType()
    exponents = builder.sub(builder.lshr(bits, _WORDS(23)), _WORDS(127))
    mantissas = builder.or_(builder.and_(bits, _WORDS(2**23 - 1)), _WORDS(127 << 23))
    widened = builder.fpext(builder.bitcast(mantissas, _SINGLES), _DOUBLES)
    fraction = _call(builder, "llvm.log2.f64", double, _fold(builder, builder.fmul, widened))
    return builder.fadd(builder.sitofp(_fold(builder, builder.add, exponents), double), fraction)


def _partwise(symbol: Callable[..., Any], instruction: str, arity: int, *kinds: Lanes) -> None:
    """Let a Python operator act on lanes of one of these kinds, part by part."""

    @infer_global(symbol)
    class Typing(AbstractTemplate):
        def generic(self, arguments: tuple[types.Type, ...], _: Any) -> Any:
            fits = len(set(arguments)) == 1 and arguments[0] in kinds
            return arguments[0](*arguments) if fits else None

    emit = _lower(lambda builder, *operands: list(map(getattr(builder, instruction), *operands)))
    lower_builtin(symbol, *[Lanes] * arity)(emit)


_partwise(operator.add, "fadd", 2, REAL, COMPLEX)
_partwise(operator.neg, "fneg", 1, REAL, COMPLEX)
_partwise(operator.sub, "fsub", 2, REAL)
_partwise(operator.mul, "fmul", 2, REAL)
_partwise(operator.truediv, "fdiv", 2, REAL)

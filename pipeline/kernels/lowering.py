"""The Numba type of lanes, and the means to define its operations as LLVM instructions."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 32
LINE = 16  # floats in a cache line

SINGLES = ir.VectorType(ir.FloatType(), LANES)
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
WORDS = ir.VectorType(ir.IntType(32), LANES)

Parts = list[ir.Value]  # [real] or [real, imaginary]


class Lanes(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{parts}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(SINGLES, lanes.parts))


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


def operation(result: types.Type) -> Callable[[Callable[..., Any]], Any]:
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


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def muladd(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    return call(builder, f"llvm.fmuladd.v{LANES}f32", SINGLES, a, b, c)


def fold(builder: ir.IRBuilder, combine: Callable[..., ir.Value], vector: ir.Value) -> ir.Value:
    """Combine all lanes into one number, half against half."""
    while (half := vector.type.count // 2) > 0:
        index = ir.VectorType(ir.IntType(32), half)
        masks = (index(list(range(start, start + half))) for start in (0, half))
        vector = combine(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, ir.IntType(32)(0))


def spread(builder: ir.IRBuilder, number: ir.Value, count: int) -> ir.Value:
    word = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, word(0))
    return builder.shuffle_vector(first, first, ir.VectorType(word, count)(None))


def address_of(builder: ir.IRBuilder, array: Any, *index: ir.Value) -> ir.Value:
    """Where the lanes at `index` of a C-contiguous array start."""
    offset = cgutils.intp_t(0)
    for size, position in zip(cgutils.unpack_tuple(builder, array.shape), index, strict=True):
        offset = builder.add(builder.mul(offset, size), position)
    return builder.bitcast(builder.gep(array.data, [offset]), SINGLES.as_pointer())


def entry_of(builder: ir.IRBuilder, tile: Any, row: ir.Value, column: ir.Value) -> Parts:
    """Where both parts of a tile's entry start. Constant strides keep this out of the profile."""
    entry = builder.add(builder.mul(row, builder.extract_value(tile.shape, 1)), column)
    entries = builder.bitcast(tile.data, ir.ArrayType(SINGLES, 2).as_pointer())
    return [builder.gep(entries, [entry, cgutils.intp_t(part)]) for part in range(2)]


def partwise(symbol: Callable[..., Any], instruction: str, arity: int, *kinds: Lanes) -> None:
    """Let a Python operator act on lanes of one of these kinds, part by part."""

    @infer_global(symbol)
    class Typing(AbstractTemplate):
        def generic(self, arguments: tuple[types.Type, ...], _: Any) -> Any:
            fits = len(set(arguments)) == 1 and arguments[0] in kinds
            return arguments[0](*arguments) if fits else None

    emit = _lower(lambda builder, *operands: list(map(getattr(builder, instruction), *operands)))
    lower_builtin(symbol, *[Lanes] * arity)(emit)

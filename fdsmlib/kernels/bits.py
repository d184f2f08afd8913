"""Processor instructions that numba does not expose. Each gives the same result on every processor.

They are numba *intrinsics*, which only compiled code can call. While numba compiles a caller, it runs the
decorated function with the types of the arguments. That returns the signature and a function ``generate``,
which emits the LLVM instructions. A *word* is an unsigned 64-bit integer.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic

Intrinsic: TypeAlias = tuple[
    Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]
]
"""What the definition of an intrinsic returns: its signature, and the function that emits its code."""

_WORD = ir.IntType(64)
_INT = ir.IntType(32)

PANEL = 8
"""The number of items whose bit rows are interleaved word by word, so one vector holds a word of each."""
COMPARED = 16
"""The number of values that `at_most` compares at once."""
TILE_ROWS = 4
"""The number of rows counted against one panel at a time. Their sums fill half of AVX2's registers."""


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    """Emit a call of the LLVM function with this name."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def address(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value, offset: ir.Value
) -> ir.Value:
    """Emit the code for a pointer to the element at a flat offset in an array, or from a pointer."""
    if isinstance(array_type, types.CPointer):
        return builder.gep(array, [offset])
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


@intrinsic
def popcount(_typing: TypingContext, word: types.Integer) -> Intrinsic:
    """Count the set bits of a word."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@intrinsic
def lowest_bit(_typing: TypingContext, word: types.Integer) -> Intrinsic:
    """Return the position of the lowest set bit, or 64 if no bit is set."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), generate


@intrinsic
def high_product(_typing: TypingContext, a: types.Integer, b: types.Integer) -> Intrinsic:
    """Return the upper 64 bits of the 128-bit product of two words."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def deposit(_typing: TypingContext, source: types.Integer, mask: types.Integer) -> Intrinsic:
    """Spread the low bits of ``source``, in order, over the set bits of ``mask``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        _triple, processor, features = context.codegen().magic_tuple()
        # The first two Zen generations have the instruction, but there it is slower than the loop.
        if "+bmi2" in features and processor not in ("znver1", "znver2"):
            return call(builder, "llvm.x86.bmi.pdep.64", _WORD, *args)
        return context.compile_internal(builder, _deposit_bit_by_bit, signature, args)

    return types.uint64(types.uint64, types.uint64), generate


def _deposit_bit_by_bit(source: types.uint64, mask: types.uint64) -> types.uint64:
    one = types.uint64(1)
    result = types.uint64(0)
    while mask:
        rest = mask & (mask - one)
        result |= (mask ^ rest) * (source & one)
        source >>= one
        mask = rest
    return result


@intrinsic
def prefetch(_typing: TypingContext, array: types.Array, offset: types.Integer) -> Intrinsic:
    """Start loading the element at a flat offset into the processor's cache."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        place = builder.bitcast(address(context, builder, signature.args[0], *args), cgutils.voidptr_t)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INT(0), _INT(3), _INT(1))
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic
def add_shared_bits(
    _typing: TypingContext,
    panels: types.Array,
    rows_at: types.Integer,
    columns_at: types.Integer,
    words: types.Integer,
    out: types.Array,
    out_at: types.Integer,
    stride: types.Integer,
) -> Intrinsic:
    """Count the bits shared by ``TILE_ROWS`` × ``PANEL`` pairs of items, and add them to a tile of ``out``.

    The ``_at`` arguments are flat offsets. Each row's word is repeated across a vector and ANDed with one
    word from each of eight columns. The sums therefore stay in registers and are never added across lanes.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        lanes, narrow = ir.VectorType(_WORD, PANEL), ir.VectorType(_INT, PANEL)
        rows = address(context, builder, signature.args[0], args[0], args[1])
        columns = address(context, builder, signature.args[0], args[0], args[2])
        tile = address(context, builder, signature.args[4], args[4], args[5])
        sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(TILE_ROWS)]
        with cgutils.for_range(builder, args[3]) as loop:
            at = builder.mul(loop.index, _WORD(PANEL))
            column = builder.load(builder.bitcast(builder.gep(columns, [at]), lanes.as_pointer()), align=8)
            for r, total in enumerate(sums):
                word = builder.load(builder.gep(rows, [builder.add(at, _WORD(r))]))
                single = builder.insert_element(lanes(None), word, _INT(0))
                shared = builder.and_(builder.shuffle_vector(single, single, narrow(None)), column)
                counts = call(builder, f"llvm.ctpop.v{PANEL}i64", lanes, shared)
                builder.store(builder.add(builder.load(total), counts), total)
        for r, total in enumerate(sums):
            row = builder.bitcast(builder.gep(tile, [builder.mul(args[6], _WORD(r))]), narrow.as_pointer())
            added = builder.add(builder.load(row, align=4), builder.trunc(builder.load(total), narrow))
            builder.store(added, row, align=4)
        return context.get_dummy_value()

    offset = types.int64
    return types.void(panels, offset, offset, offset, out, offset, offset), generate


@intrinsic
def at_most(_typing: TypingContext, values: types.Array, first: types.Integer, x: types.Integer) -> Intrinsic:
    """Compare ``COMPARED`` 32-bit values with x. Bit i of the result is ``values[first + i] <= x``."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        lanes = ir.VectorType(_INT, COMPARED)
        place = builder.bitcast(address(context, builder, signature.args[0], *args[:2]), lanes.as_pointer())
        single = builder.insert_element(lanes(None), builder.trunc(args[2], _INT), _INT(0))
        holds = builder.icmp_signed(
            "<=", builder.load(place, align=4), builder.shuffle_vector(single, single, lanes(None))
        )
        return builder.zext(builder.bitcast(holds, ir.IntType(COMPARED)), _WORD)

    return types.uint64(values, types.int64, types.int64), generate

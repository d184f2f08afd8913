"""Processor instructions that numba does not expose. Each gives the same result on every processor.

``intrinsics`` explains how they are written.
"""

from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import int32, int64, uint64, void
from numba.core import cgutils
from numba.core.base import BaseContext

from fdsmlib.kernels.intrinsics import ADDRESS, INT, WORD, call, instructions, place_of, repeated

PANEL = 8
"""The number of items whose bit rows are interleaved word by word, so one vector holds a word of each."""
COMPARED = 16
"""The number of values that `at_most` compares at once."""
TILE_ROWS = 4
"""The number of rows counted against one panel at a time. Their sums fill half of AVX2's registers."""


@instructions(int64, uint64)
def popcount(_context: BaseContext, builder: IRBuilder, word: Value) -> Value:
    """Count the set bits of a word."""
    return builder.ctpop(word)


@instructions(int64, uint64)
def lowest_bit(_context: BaseContext, builder: IRBuilder, word: Value) -> Value:
    """Return the position of the lowest set bit, or 64 if no bit is set."""
    return builder.cttz(word, cgutils.false_bit)


@instructions(uint64, uint64, uint64)
def high_product(_context: BaseContext, builder: IRBuilder, a: Value, b: Value) -> Value:
    """Return the upper 64 bits of the 128-bit product of two words."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), WORD)


@instructions(uint64, uint64, uint64)
def deposit(context: BaseContext, builder: IRBuilder, source: Value, mask: Value) -> Value:
    """Spread the low bits of ``source``, in order, over the set bits of ``mask``."""
    _triple, processor, features = context.codegen().magic_tuple()
    # The first two Zen generations have the instruction, but there it is slower than the loop.
    if "+bmi2" in features and processor not in ("znver1", "znver2"):
        return call(builder, "llvm.x86.bmi.pdep.64", WORD, source, mask)
    return context.compile_internal(builder, _deposit_bit_by_bit, uint64(uint64, uint64), (source, mask))


def _deposit_bit_by_bit(source: uint64, mask: uint64) -> uint64:
    one = uint64(1)
    result = uint64(0)
    while mask:
        rest = mask & (mask - one)
        result |= (mask ^ rest) * (source & one)
        source >>= one
        mask = rest
    return result


@instructions(void, ADDRESS, int64)
def prefetch(_context: BaseContext, builder: IRBuilder, values: Value, offset: Value) -> None:
    """Start loading the element at a flat offset into the processor's cache."""
    place = place_of(builder, ir.IntType(8), values, offset)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), place, INT(0), INT(3), INT(1))


@instructions(void, ADDRESS, ADDRESS, int64, ADDRESS, int64)
def add_shared_bits(
    _context: BaseContext,
    builder: IRBuilder,
    rows: Value,
    columns: Value,
    words: Value,
    tile: Value,
    stride: Value,
) -> None:
    """Count the bits shared by ``TILE_ROWS`` × ``PANEL`` pairs of items, and add them to a ``tile``.

    ``rows`` and ``columns`` point into panels. Each row's word is repeated across a vector and ANDed with one
    word from each of eight columns. The sums therefore stay in registers and are never added across lanes.
    """
    lanes, narrow = ir.VectorType(WORD, PANEL), ir.VectorType(INT, PANEL)
    sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(TILE_ROWS)]
    with cgutils.for_range(builder, words) as loop:
        at = builder.mul(loop.index, WORD(PANEL))
        column = builder.load(place_of(builder, lanes, columns, at), align=8)
        for r, total in enumerate(sums):
            word = builder.load(builder.gep(rows, [builder.add(at, WORD(r))]))
            shared = builder.and_(repeated(builder, word, PANEL), column)
            counts = call(builder, f"llvm.ctpop.v{PANEL}i64", lanes, shared)
            builder.store(builder.add(builder.load(total), counts), total)
    for r, total in enumerate(sums):
        row = place_of(builder, narrow, tile, builder.mul(stride, WORD(r)))
        added = builder.add(builder.load(row, align=4), builder.trunc(builder.load(total), narrow))
        builder.store(added, row, align=4)


@instructions(uint64, ADDRESS, int64, int32)
def at_most(_context: BaseContext, builder: IRBuilder, values: Value, first: Value, x: Value) -> Value:
    """Compare ``COMPARED`` 32-bit values with x. Bit i of the result is ``values[first + i] <= x``."""
    vector = builder.load(place_of(builder, ir.VectorType(INT, COMPARED), values, first), align=4)
    holds = builder.icmp_signed("<=", vector, repeated(builder, x, COMPARED))
    return builder.zext(builder.bitcast(holds, ir.IntType(COMPARED)), WORD)

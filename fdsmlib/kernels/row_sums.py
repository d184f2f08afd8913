"""Column sums of some rows of a bit matrix, by carry-save adders (the method of Harley and Seal).

The sums of 512 columns are kept as bit *planes*: plane k holds bit k of each sum. Adding a row to them
costs about two vector instructions. The time to count an item's co-occurrences therefore grows with the
item's degree, whereas with popcount it grows with the number of all users.
"""

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import int64, void
from numba.core import cgutils
from numba.core.base import BaseContext
from numpy import uint64

from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.intrinsics import ADDRESS, INT, WORD, instructions, place_of
from fdsmlib.kernels.jit import inline
from fdsmlib.kernels.pointers import pointer, shifted

STRIP = 512
"""The number of columns in one vector."""
GROUP = 16
"""The number of rows that are added at a time."""
PLANES = 33
"""One more plane than a sum can need, so that the planes of different strips use different cache sets."""
_WORDS = STRIP // 64
_LOW_PLANES = 4
_LANES = 16
_VECTOR = ir.VectorType(WORD, _WORDS)


@instructions(void, ADDRESS, ADDRESS, ADDRESS, int64)
def _add_group(
    _context: BaseContext, builder: IRBuilder, strip: Value, offsets: Value, planes: Value, depth: Value
) -> None:
    """Add one ``strip`` of the ``GROUP`` rows that begin at ``offsets`` to ``depth`` planes."""
    places = [place_of(builder, _VECTOR, planes, k * _WORDS) for k in range(_LOW_PLANES)]
    low, rows = [builder.load(place, align=8) for place in places], iter(range(GROUP))

    def carry_out_of(k: int) -> Value:
        if k < 0:
            start = builder.load(builder.gep(offsets, [WORD(next(rows))]))
            return builder.load(place_of(builder, _VECTOR, strip, start), align=8)
        x, y = carry_out_of(k - 1), carry_out_of(k - 1)
        odd = builder.xor(low[k], x)
        carry = builder.or_(builder.and_(low[k], x), builder.and_(odd, y))
        low[k] = builder.xor(odd, y)
        return carry

    carry = cgutils.alloca_once_value(builder, carry_out_of(_LOW_PLANES - 1))
    for plane, place in zip(low, places, strict=True):
        builder.store(plane, place, align=8)
    with cgutils.for_range(builder, depth, start=WORD(_LOW_PLANES)) as loop:
        place = place_of(builder, _VECTOR, planes, builder.mul(loop.index, WORD(_WORDS)))
        plane, added = builder.load(place, align=8), builder.load(carry)
        builder.store(builder.xor(plane, added), place, align=8)
        builder.store(builder.and_(plane, added), carry)


@instructions(void, ADDRESS, int64, ADDRESS)
def _read_word(_context: BaseContext, builder: IRBuilder, words: Value, depth: Value, out: Value) -> None:
    """Write the sums of the 64 columns that one word of each plane stands for."""
    lanes, flags = ir.VectorType(INT, _LANES), ir.VectorType(ir.IntType(1), _LANES)
    sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(64 // _LANES)]
    weight = cgutils.alloca_once_value(builder, lanes([1] * _LANES))
    with cgutils.for_range(builder, depth) as loop:
        parts = place_of(builder, ir.IntType(_LANES), words, builder.mul(loop.index, WORD(_WORDS)))
        value = builder.load(weight)
        for i, total in enumerate(sums):
            mask = builder.bitcast(builder.load(builder.gep(parts, [WORD(i)])), flags)
            builder.store(builder.or_(builder.load(total), builder.select(mask, value, lanes(None))), total)
        builder.store(builder.add(value, value), weight)
    for i, total in enumerate(sums):
        builder.store(builder.load(total), place_of(builder, lanes, out, i * _LANES), align=4)


@inline
def sum_rows(
    bits: np.ndarray, rows: np.ndarray, columns: int, planes: np.ndarray, offsets: np.ndarray, out: np.ndarray
) -> None:
    """Add up the given ``rows`` of ``bits``, and write the sums of the first ``columns`` columns to ``out``.

    The number of columns is rounded up to a multiple of 64. The last row of ``bits`` must be empty, because
    it pads the last group. ``planes`` and ``offsets`` are scratch space, and ``planes`` is all zero before
    and after the call.
    """
    width, strips = bits.shape[1], (columns + STRIP - 1) // STRIP
    depth = 0
    for first in range(0, len(rows), GROUP):
        for i in range(GROUP):
            offsets[i] = width * (
                np.int64(rows[uint64(first + i)]) if first + i < len(rows) else len(bits) - 1
            )
        for ahead in range(first + GROUP, min(first + 2 * GROUP, len(rows))):
            for strip in range(strips):
                prefetch(bits, width * np.int64(rows[uint64(ahead)]) + strip * _WORDS)
        while min(first + GROUP, len(rows)) >> depth:
            depth += 1
        for strip in range(strips):
            of_strip = shifted(pointer(planes), strip * PLANES * _WORDS)
            _add_group(shifted(pointer(bits), strip * _WORDS), offsets, of_strip, depth)
    for word in range((columns + 63) // 64):
        words = shifted(pointer(planes), word // _WORDS * PLANES * _WORDS + word % _WORDS)
        _read_word(words, depth, shifted(pointer(out), 64 * word))
    for strip in range(strips):
        for word in range(depth * _WORDS):
            planes[uint64(strip * PLANES * _WORDS + word)] = 0

"""Column sums of some rows of a bit matrix, by carry-save adders (the method of Harley and Seal).

The sums of 512 columns are kept as bit *planes*: plane k holds bit k of each sum. Adding a row to them
costs about two vector instructions. The time to count an item's co-occurrences therefore grows with the
item's degree, whereas with popcount it grows with the number of all users.
"""

from collections.abc import Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic
from numpy import uint64

from fdsmlib.kernels.bits import Intrinsic, address, prefetch
from fdsmlib.kernels.jit import inline

STRIP = 512
"""The number of columns in one vector."""
GROUP = 16
"""The number of rows that are added at a time."""
PLANES = 33
"""One more plane than a sum can need, so that the planes of different strips use different cache sets."""
_WORDS = STRIP // 64
_LOW_PLANES = 4
_LANES = 16
_WORD, _INT = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, _WORDS)


def _vector_at(builder: ir.IRBuilder, words: ir.Value, offset: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(words, [offset]), _VECTOR.as_pointer())


@intrinsic
def _add_group(
    _typing: TypingContext,
    bits: types.Array,
    offsets: types.Array,
    column_at: types.Integer,
    planes: types.Array,
    planes_at: types.Integer,
    depth: types.Integer,
) -> Intrinsic:
    """Add one strip of the ``GROUP`` rows that begin at ``offsets`` to ``depth`` planes."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        strip = address(context, builder, signature.args[0], args[0], args[2])
        starts = address(context, builder, signature.args[1], args[1], _WORD(0))
        sums = address(context, builder, signature.args[3], args[3], args[4])
        low = [
            builder.load(_vector_at(builder, sums, _WORD(k * _WORDS)), align=8) for k in range(_LOW_PLANES)
        ]
        rows = iter(range(GROUP))

        def carry_out_of(k: int) -> ir.Value:
            if k < 0:
                start = builder.load(builder.gep(starts, [_WORD(next(rows))]))
                return builder.load(_vector_at(builder, strip, start), align=8)
            x, y = carry_out_of(k - 1), carry_out_of(k - 1)
            odd = builder.xor(low[k], x)
            carry = builder.or_(builder.and_(low[k], x), builder.and_(odd, y))
            low[k] = builder.xor(odd, y)
            return carry

        carry = cgutils.alloca_once_value(builder, carry_out_of(_LOW_PLANES - 1))
        for k, plane in enumerate(low):
            builder.store(plane, _vector_at(builder, sums, _WORD(k * _WORDS)), align=8)
        with cgutils.for_range(builder, args[5], start=_WORD(_LOW_PLANES)) as loop:
            place = _vector_at(builder, sums, builder.mul(loop.index, _WORD(_WORDS)))
            plane, added = builder.load(place, align=8), builder.load(carry)
            builder.store(builder.xor(plane, added), place, align=8)
            builder.store(builder.and_(plane, added), carry)
        return context.get_dummy_value()

    return types.void(bits, offsets, types.int64, planes, types.int64, types.int64), generate


@intrinsic
def _read_word(
    _typing: TypingContext,
    planes: types.Array,
    planes_at: types.Integer,
    depth: types.Integer,
    out: types.Array,
    out_at: types.Integer,
) -> Intrinsic:
    """Write the sums of the 64 columns that one word of each plane stands for."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        lanes, part = ir.VectorType(_INT, _LANES), ir.IntType(_LANES)
        words = address(context, builder, signature.args[0], args[0], args[1])
        target = builder.bitcast(
            address(context, builder, signature.args[3], args[3], args[4]), lanes.as_pointer()
        )
        sums = [cgutils.alloca_once_value(builder, lanes(None)) for _ in range(64 // _LANES)]
        weight = cgutils.alloca_once_value(builder, lanes([1] * _LANES))
        with cgutils.for_range(builder, args[2]) as loop:
            parts = builder.bitcast(
                builder.gep(words, [builder.mul(loop.index, _WORD(_WORDS))]), part.as_pointer()
            )
            value = builder.load(weight)
            for i, total in enumerate(sums):
                mask = builder.bitcast(
                    builder.load(builder.gep(parts, [_WORD(i)])), ir.VectorType(ir.IntType(1), _LANES)
                )
                builder.store(
                    builder.or_(builder.load(total), builder.select(mask, value, lanes(None))), total
                )
            builder.store(builder.add(value, value), weight)
        for i, total in enumerate(sums):
            builder.store(builder.load(total), builder.gep(target, [_WORD(i)]), align=4)
        return context.get_dummy_value()

    return types.void(planes, types.int64, types.int64, out, types.int64), generate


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
            _add_group(bits, offsets, strip * _WORDS, planes, strip * PLANES * _WORDS, depth)
    for word in range((columns + 63) // 64):
        _read_word(planes, word // _WORDS * PLANES * _WORDS + word % _WORDS, depth, out, 64 * word)
    for strip in range(strips):
        for word in range(depth * _WORDS):
            planes[uint64(strip * PLANES * _WORDS + word)] = 0

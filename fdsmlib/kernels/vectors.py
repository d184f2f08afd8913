"""Arithmetic on the rows of single-precision factor matrices, eight numbers at a time.

The vector instructions are written out (see ``intrinsics``) and not left to the compiler. That way
every processor adds in the same order, and no loop has to check whether two rows overlap. The arrays must be
C-contiguous and have a multiple of eight columns, which `padded` ensures.
"""

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import float32, int64, void
from numba.core import cgutils
from numba.core.base import BaseContext

from fdsmlib.kernels.intrinsics import ARRAY, INT, WORD, instructions, place_of, repeated

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def padded(factors: np.ndarray) -> np.ndarray:
    """Return a copy that is widened with zeros to a multiple of eight columns. Training leaves them zero."""
    wide = np.zeros((len(factors), -(-factors.shape[1] // LANES) * LANES), np.float32)
    wide[:, : factors.shape[1]] = factors
    return wide


def _row(builder: IRBuilder, array: Value, row: Value) -> tuple[Value, Value]:
    """Return a pointer to the vectors of ``array[row]``, and their number."""
    width = builder.extract_value(array.shape, 1)
    return place_of(builder, _VECTOR, array.data, builder.mul(row, width)), builder.udiv(width, WORD(LANES))


@instructions(float32, ARRAY, int64, ARRAY, int64)
def dot(
    _context: BaseContext, builder: IRBuilder, one: Value, row: Value, other: Value, other_row: Value
) -> Value:
    """Return the dot product of ``one[row]`` and ``other[other_row]``."""
    (a, count), (b, _) = _row(builder, one, row), _row(builder, other, other_row)
    total = cgutils.alloca_once_value(builder, _VECTOR(None))
    with cgutils.for_range(builder, count) as loop:
        x, y = (builder.load(builder.gep(start, [loop.index]), align=4) for start in (a, b))
        builder.store(builder.fadd(builder.load(total), builder.fmul(x, y)), total)
    sums = builder.load(total)
    for shift in (4, 2, 1):
        turned = ir.VectorType(INT, LANES)([(lane + shift) % LANES for lane in range(LANES)])
        sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, turned))
    return builder.extract_element(sums, INT(0))


@instructions(void, ARRAY, int64, float32, ARRAY, int64, float32)
def blend(
    _context: BaseContext,
    builder: IRBuilder,
    goal: Value,
    row: Value,
    keep: Value,
    origin: Value,
    origin_row: Value,
    step: Value,
) -> None:
    """Set ``goal[row]`` to ``keep * goal[row] + step * origin[origin_row]``."""
    (a, count), (b, _) = _row(builder, goal, row), _row(builder, origin, origin_row)
    kept, added = repeated(builder, keep, LANES), repeated(builder, step, LANES)
    with cgutils.for_range(builder, count) as loop:
        place = builder.gep(a, [loop.index])
        x, y = builder.load(place, align=4), builder.load(builder.gep(b, [loop.index]), align=4)
        builder.store(builder.fadd(builder.fmul(kept, x), builder.fmul(added, y)), place, align=4)

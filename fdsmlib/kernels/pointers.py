"""Bare pointers and vectors of eight 32-bit numbers, for the loops that a sample spends its time in.

Indexing a pointer costs no handling of negative indices and no reference counts, and numba compiles it far
sooner than indexing an array. Nothing is checked, and a pointer does not keep its array alive. So take
pointers only to a kernel's arguments. ``intrinsics`` explains how these functions are written.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import int32, int64, types, uint64, void
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from fdsmlib.kernels.intrinsics import ADDRESS, INT, WORD, call, instructions, place_of, repeated
from fdsmlib.kernels.jit import inline

Pointer: TypeAlias = Any
"""A pointer exists only in compiled code, so Python has no type for it."""

signed = cast(Callable[[Any], int], np.int64)
"""Widens a number to 64 signed bits. In compiled code, ``int`` would leave its type as it is."""

LANES = 8
"""The numbers in a vector. An array that is read or written by vectors needs this many spare entries."""
_VECTOR = ir.VectorType(INT, LANES)
_Definition: TypeAlias = tuple[Signature, Callable[..., Value]]
"""The signature and the code of an intrinsic. `instructions` cannot make one whose result varies in type."""


@intrinsic
def pointer(_typing: object, array: types.Array) -> _Definition | None:
    """Return a pointer to the first element of a contiguous array."""

    def generate(
        context: BaseContext, builder: IRBuilder, _signature: Signature, given: list[Value]
    ) -> Value:
        return context.make_array(array)(context, builder, given[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def shifted(_typing: object, start: types.CPointer, offset: types.Integer) -> _Definition:
    """Return a pointer to ``start[offset]``."""
    return start(start, int64), lambda _context, builder, _signature, given: builder.gep(given[0], given[1:])


@intrinsic
def borrowed(_typing: object, whole: types.Type) -> _Definition:
    """Return an array, or a tuple with arrays, in a form whose references numba does not count.

    Use it where a loop passes arrays or their slices to a function, and the counting takes a noticeable
    share of the time. Like a pointer, the result does not keep an array alive.
    """

    def without_owner(context: BaseContext, builder: IRBuilder, kind: types.Type, value: Value) -> Value:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, types.BaseTuple):
            parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(
                builder, kind, [without_owner(context, builder, *part) for part in parts]
            )
        return value

    return whole(whole), lambda context, builder, _, given: without_owner(context, builder, whole, *given)


@instructions(types.CPointer(uint64))
def local_words(_context: BaseContext, builder: IRBuilder) -> Value:
    """Return room for four words in the calling function, which the compiler can keep in registers."""
    return cgutils.alloca_once(builder, WORD, size=4)


def _lanes_of(builder: IRBuilder, mask: Value) -> Value:
    """Emit the code for a vector that begins with the positions of the set bits in the mask's lowest byte."""
    table = builder.module.globals.get("fdsm_set_lanes")
    if table is None:
        lanes = [sorted(range(LANES), key=lambda lane: ~byte >> lane & 1) for byte in range(1 << LANES)]
        content = cgutils.make_bytearray(bytes(lane for row in lanes for lane in row))
        table = cgutils.global_constant(builder.module, "fdsm_set_lanes", content)
    row = builder.gep(table, [WORD(0), builder.mul(builder.and_(mask, WORD(255)), WORD(LANES))])
    narrow = place_of(builder, ir.VectorType(ir.IntType(8), LANES), row)
    return builder.zext(builder.load(narrow, align=1), _VECTOR)


@instructions(void, ADDRESS, uint64, ADDRESS)
def copy_lanes(context: BaseContext, builder: IRBuilder, source: Value, mask: Value, target: Value) -> None:
    """Copy ``source[i]`` for each set bit i < 8 of the mask, closing the gaps. The other lanes follow."""
    values, lanes = builder.load(place_of(builder, _VECTOR, source), align=4), _lanes_of(builder, mask)
    if "+avx2" in context.codegen().magic_tuple()[2]:
        chosen = call(builder, "llvm.x86.avx2.permd", _VECTOR, values, lanes)
    else:
        chosen = _VECTOR(None)
        for lane in map(INT, range(LANES)):
            value = builder.extract_element(values, builder.extract_element(lanes, lane))
            chosen = builder.insert_element(chosen, value, lane)
    builder.store(chosen, place_of(builder, _VECTOR, target), align=4)


@inline
def copy_vectors(source: Pointer, n: int, target: Pointer) -> None:
    """Copy n numbers, and some more up to the end of a vector."""
    at = 0
    while at < n:
        copy_lanes(shifted(source, at), 255, shifted(target, at))
        at += LANES


@instructions(void, int32, uint64, ADDRESS)
def write_positions(
    _context: BaseContext, builder: IRBuilder, first: Value, mask: Value, target: Value
) -> None:
    """Write ``first + i`` for each set bit i < 8 of the mask, and then for the others."""
    positions = builder.add(_lanes_of(builder, mask), repeated(builder, first, LANES))
    builder.store(positions, place_of(builder, _VECTOR, target), align=4)


@instructions(void, int32, ADDRESS)
def fill_lanes(_context: BaseContext, builder: IRBuilder, value: Value, target: Value) -> None:
    """Write the value eight times."""
    builder.store(repeated(builder, value, LANES), place_of(builder, _VECTOR, target), align=4)


@instructions(uint64, ADDRESS, int32, int32)
def lanes_within(_context: BaseContext, builder: IRBuilder, values: Value, low: Value, high: Value) -> Value:
    """Return a mask whose bit i < 8 says whether ``low <= values[i] < high``, for 0 ≤ low ≤ high ≤ 2³¹."""
    above = builder.sub(
        builder.load(place_of(builder, _VECTOR, values), align=4), repeated(builder, low, LANES)
    )
    holds = builder.icmp_unsigned("<", above, repeated(builder, builder.sub(high, low), LANES))
    return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), WORD)

"""Bare pointers and vectors of eight 32-bit numbers, for the loops that a sample spends its time in.

Indexing a pointer costs no handling of negative indices and no reference counts, and numba compiles it far
sooner than indexing an array. Nothing is checked, and a pointer does not keep its array alive. So take
pointers only to a kernel's arguments. See ``bits`` for how an intrinsic is written.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from fdsmlib.kernels.bits import Intrinsic, address, call
from fdsmlib.kernels.jit import inline

Pointer: TypeAlias = Any
"""A pointer exists only in compiled code, so Python has no type for it."""

signed = cast(Callable[[Any], int], np.int64)
"""Widens a number to 64 signed bits. In compiled code, ``int`` would leave its type as it is."""

LANES = 8
"""The numbers in a vector. An array that is read or written by vectors needs so many spare entries."""
_INT, _WORD = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_INT, LANES)


@intrinsic
def pointer(_typing: TypingContext, array: types.Array) -> Intrinsic | None:
    """Return a pointer to the first element of a contiguous array."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return address(context, builder, signature.args[0], args[0], _WORD(0))

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


@intrinsic
def shifted(_typing: TypingContext, start: types.CPointer, offset: types.Integer) -> Intrinsic:
    """Return a pointer to ``start[offset]``."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.gep(args[0], [args[1]])

    return start(start, types.int64), generate


@intrinsic
def local_words(_typing: TypingContext) -> Intrinsic:
    """Return room for four words in the calling function, which the compiler can keep in registers."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, _args: Sequence[ir.Value]
    ) -> ir.Value:
        return cgutils.alloca_once(builder, _WORD, size=4)

    return types.CPointer(types.uint64)(), generate


def _vector_at(builder: ir.IRBuilder, place: ir.Value) -> ir.Value:
    return builder.bitcast(place, _VECTOR.as_pointer())


def _repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    single = builder.insert_element(_VECTOR(None), value, _INT(0))
    return builder.shuffle_vector(single, single, _VECTOR(None))


def _lanes_of(builder: ir.IRBuilder, mask: ir.Value) -> ir.Value:
    """Emit the code for a vector that begins with the positions of the set bits in the mask's lowest byte."""
    table = builder.module.globals.get("fdsm_set_lanes")
    if table is None:
        lanes = [sorted(range(LANES), key=lambda lane: ~byte >> lane & 1) for byte in range(1 << LANES)]
        content = cgutils.make_bytearray(bytes(lane for row in lanes for lane in row))
        table = cgutils.global_constant(builder.module, "fdsm_set_lanes", content)
    row = builder.gep(table, [_WORD(0), builder.mul(builder.and_(mask, _WORD(255)), _WORD(LANES))])
    narrow = builder.bitcast(row, ir.VectorType(ir.IntType(8), LANES).as_pointer())
    return builder.zext(builder.load(narrow, align=1), _VECTOR)


@intrinsic
def copy_lanes(
    _typing: TypingContext, source: types.CPointer, mask: types.Integer, target: types.CPointer
) -> Intrinsic:
    """Copy ``source[i]`` for each set bit i < 8 of the mask, closing the gaps. The other lanes follow."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        values, lanes = builder.load(_vector_at(builder, args[0]), align=4), _lanes_of(builder, args[1])
        if "+avx2" in context.codegen().magic_tuple()[2]:
            chosen = call(builder, "llvm.x86.avx2.permd", _VECTOR, values, lanes)
        else:
            chosen = _VECTOR(None)
            for lane in map(_INT, range(LANES)):
                value = builder.extract_element(values, builder.extract_element(lanes, lane))
                chosen = builder.insert_element(chosen, value, lane)
        builder.store(chosen, _vector_at(builder, args[2]), align=4)
        return context.get_dummy_value()

    return types.void(source, types.uint64, target), generate


@inline
def copy_vectors(source: Pointer, n: int, target: Pointer) -> None:
    """Copy n numbers, and some more up to the end of a vector."""
    at = 0
    while at < n:
        copy_lanes(shifted(source, at), 255, shifted(target, at))
        at += LANES


@intrinsic
def write_positions(
    _typing: TypingContext, first: types.Integer, mask: types.Integer, target: types.CPointer
) -> Intrinsic:
    """Write ``first + i`` for each set bit i < 8 of the mask, and then for the others."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        positions = builder.add(_lanes_of(builder, args[1]), _repeated(builder, builder.trunc(args[0], _INT)))
        builder.store(positions, _vector_at(builder, args[2]), align=4)
        return context.get_dummy_value()

    return types.void(types.int64, types.uint64, target), generate


@intrinsic
def fill_lanes(_typing: TypingContext, value: types.Integer, target: types.CPointer) -> Intrinsic:
    """Write the value eight times."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        builder.store(_repeated(builder, builder.trunc(args[0], _INT)), _vector_at(builder, args[1]), align=4)
        return context.get_dummy_value()

    return types.void(types.int64, target), generate


@intrinsic
def lanes_within(
    _typing: TypingContext, values: types.CPointer, low: types.Integer, high: types.Integer
) -> Intrinsic:
    """Return a mask whose bit i < 8 says whether ``low <= values[i] < high``, for 0 ≤ low ≤ high ≤ 2³¹."""

    def generate(
        _context: BaseContext, builder: ir.IRBuilder, _signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        least, width = (
            _repeated(builder, builder.trunc(bound, _INT))
            for bound in (args[1], builder.sub(args[2], args[1]))
        )
        above = builder.sub(builder.load(_vector_at(builder, args[0]), align=4), least)
        holds = builder.icmp_unsigned("<", above, width)
        return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), _WORD)

    return types.uint64(values, types.int64, types.int64), generate

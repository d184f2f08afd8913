"""The means to write a function in LLVM's instructions, for what numba cannot express.

Such a function is a numba *intrinsic*, which only compiled code can call. It runs while numba compiles its
caller, and emits the instructions with an ``IRBuilder``. A *word* is an unsigned 64-bit integer.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

WORD, INT = ir.IntType(64), ir.IntType(32)

ADDRESS = "address"
"""A parameter that takes an array or a pointer. It arrives as a pointer to the first element."""
ARRAY = "array"
"""A parameter that takes an array. It arrives as numba's description of it, with ``data`` and ``shape``."""


def instructions(
    result: types.Type, *parameters: types.Type | str
) -> Callable[[Callable[..., ir.Value | None]], Callable[..., Any]]:
    """Make an intrinsic with these types. The function gets numba's context, a builder and the arguments."""

    def decorate(emit: Callable[..., ir.Value | None]) -> Callable[..., Any]:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
        ) -> ir.Value:
            arguments = []
            for parameter, kind, value in zip(parameters, signature.args, given, strict=True):
                if isinstance(kind, types.Array):
                    array = context.make_array(kind)(context, builder, value)
                    value = array.data if parameter == ADDRESS else array
                arguments.append(value)
            return emit(context, builder, *arguments) or context.get_dummy_value()

        @wraps(emit)
        def typed(_typing: object, *given: types.Type) -> tuple[Signature, Callable[..., ir.Value]]:
            pairs = zip(parameters, given, strict=True)
            return result(*(kind if isinstance(wanted, str) else wanted for wanted, kind in pairs)), generate

        # numba reads the names of the parameters from this signature, and skips the first.
        vars(typed)["__signature__"] = inspect.Signature(
            list(inspect.signature(emit).parameters.values())[1:]
        )
        return intrinsic(typed)

    return decorate


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
    """Emit a call of the LLVM function with this name."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def place_of(builder: ir.IRBuilder, kind: ir.Type, start: ir.Value, offset: ir.Value | int = 0) -> ir.Value:
    """Emit a pointer to a value of this ``kind``, such as a vector, that begins at ``start[offset]``."""
    offset = WORD(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())


def repeated(builder: ir.IRBuilder, value: ir.Value, lanes: int) -> ir.Value:
    """Emit a vector that has the value in each of its lanes."""
    single = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, INT(0))
    return builder.shuffle_vector(single, single, ir.VectorType(INT, lanes)(None))

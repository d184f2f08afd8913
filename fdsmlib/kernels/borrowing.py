"""Leaves out the reference counts in a function that only borrows its caller's arrays.

numba counts a reference each time that an array, or a tuple of arrays, is assigned or passed on. That is much
of the code that it compiles, and LLVM then works to remove most of it. If a function makes no array and
returns none, all its arrays outlive the call and need no counts.
"""

from __future__ import annotations

from numba import types
from numba.core import ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder, StateDict
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.typed_passes import NoPythonSupportedFeatureValidation
from numba.core.typing import Signature
from numba.extending import _Intrinsic

_PLAIN = (types.Array, types.BaseTuple, types.ArrayIterator, types.Pair)


def _is_counted(state: StateDict, *kinds: types.Type) -> bool:
    return any(state.targetctx.data_model_manager[kind].contains_nrt_meminfo() for kind in kinds)


def _borrows(state: StateDict, operation: ir.Inst, signature: Signature | None) -> bool:
    """Say whether the operation is one of those that are known to allocate nothing."""
    if signature is None or not _is_counted(state, signature.return_type, *signature.args):
        return True
    kind = getattr(operation, "op", None)
    # An array as the index or as the assigned value may be copied.
    if isinstance(operation, ir.SetItem | ir.StaticSetItem) or kind in ("getitem", "static_getitem"):
        return not _is_counted(state, *signature.args[1:])
    if kind == "call" and not _is_counted(state, signature.return_type):
        callee = state.typemap[operation.func.name]
        defined = getattr(callee, "typing_key", None)
        return isinstance(callee, types.Dispatcher) or defined is len or isinstance(defined, _Intrinsic)
    return kind in ("getiter", "iternext")


@register_pass(mutates_CFG=False, analysis_only=True)
class _DropReferenceCounts(FunctionPass):
    _name = "fdsmlib_drop_reference_counts"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: StateDict) -> bool:
        if (
            not _is_counted(state, state.return_type)
            and not _is_counted(
                state, *(kind for kind in state.typemap.values() if not isinstance(kind, _PLAIN))
            )
            and all(_borrows(state, *entry) for entry in state.calltypes.items())
        ):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


class Pipeline(CompilerBase):
    """numba's usual passes, and the one of this module."""

    def define_pipelines(self) -> list[PassManager]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_DropReferenceCounts, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]

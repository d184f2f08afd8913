"""Saves the compiler the work on functions that are only ever called by a kernel.

numba optimises every function that it compiles, and makes machine code of it. That includes our `inline`
functions and numba's own versions of ``min`` or ``np.zeros``. It then links their intermediate code into the
caller, and does both again there. Here the first time is left out.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.codegen import CPUCodegen, JITCodeLibrary

_PYTHON_WRAPPER = "_ZN7cpython"
_INCREF = "NRT_incref"
_ENVIRONMENT = "_ZN08NumbaEnv"


def _counts_references(module: binding.ModuleRef) -> bool:
    """Say whether numba's early passes have any work. They are there to remove reference counts."""
    return any(function.name == _INCREF for function in module.functions)


class _Library(JITCodeLibrary):
    """The code of one function. It becomes machine code only if Python can call the function."""

    _final_module: binding.ModuleRef

    def __init__(self, codegen: CPUCodegen, name: str) -> None:
        super().__init__(codegen, name)
        self._is_for_python = False

    def add_ir_module(self, ir_module: ir.Module) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_PYTHON_WRAPPER):
                self._is_for_python = True
                # The wrapper only unpacks the arguments. It is long, and not worth optimising.
                function.attributes.discard("alwaysinline")
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: binding.ModuleRef) -> None:
        ll_module.data_layout = self._codegen._data_layout
        if _counts_references(ll_module):
            super()._optimize_functions(ll_module)

    def _optimize_final_module(self) -> None:
        if not self._is_for_python:
            return
        # Releases of numba without a pass builder have another interface to LLVM's passes.
        if _counts_references(self._final_module) or not hasattr(self._codegen, "_pass_builder"):
            super()._optimize_final_module()
        else:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._is_for_python:
            super()._finalize_final_module()
            return
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()
        # numba writes to a global variable of each function, which must therefore exist in memory.
        stub = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT):
                place = ir.GlobalVariable(stub, cgutils.voidptr_t, variable.name)
                place.linkage, place.initializer = "common", cgutils.voidptr_t(None)
        self._final_module = binding.parse_assembly(str(stub))
        super()._finalize_final_module()


@contextmanager
def compiling_once(codegen: CPUCodegen) -> Iterator[None]:
    """Use the shorter way within the block. The caller must hold numba's compiler lock."""
    former, was_collecting = codegen._library_class, gc.isenabled()
    codegen._library_class = _Library
    # The compiler makes millions of objects, and each collection would go through all that live.
    gc.disable()
    try:
        yield
    finally:
        codegen._library_class = former
        if was_collecting:
            gc.enable()

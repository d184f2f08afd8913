"""The decorators that compile kernels.

A kernel is compiled on its first call, once for each machine and user. ``cache_folder`` chooses where the
machine code is kept, ``code_cache`` stores it, and ``compile_lock`` keeps processes that start together from
all compiling the same kernel. ``linking`` and ``borrowing`` make the compiling quicker.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import nullcontext
from types import FunctionType
from typing import ParamSpec, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from fdsmlib.kernels.borrowing import Pipeline
from fdsmlib.kernels.code_cache import CodeCache, KernelSignature
from fdsmlib.kernels.compile_lock import compile_lock
from fdsmlib.kernels.compile_notice import announce_compilation
from fdsmlib.kernels.linking import compiling_once

_Parameters = ParamSpec("_Parameters")
_ResultT = TypeVar("_ResultT")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True, "pipeline_class": Pipeline}


class _Kernel(CPUDispatcher):
    """A numba function that shares its machine code with the user's other processes."""

    def __init__(self, function: FunctionType, *settings: object) -> None:
        # numba calls this too when it unpickles a kernel, with settings that differ between its releases.
        super().__init__(function, *settings)
        self._cache = CodeCache(function, self.targetctx)

    def compile(self, sig: KernelSignature) -> Callable[..., object]:
        """Load the code for these argument types from the cache, or compile and store it."""
        # Every thread takes numba's lock first, and a kernel's lock comes before those of the kernels that it
        # calls. All processes therefore take their locks in the same order, and none can wait in a circle.
        with global_compiler_lock:
            entry = self._cache.entry(sig)
            if entry is not None and entry.exists():
                return super().compile(sig)
            announce_compilation()
            lock = compile_lock(entry.with_suffix(".lock")) if entry else nullcontext()
            with lock, compiling_once(self.targetctx.codegen()):
                return super().compile(sig)

    def __reduce__(self) -> str | tuple[object, ...]:
        """Pickle the kernel by its name where possible, as Python does with a plain function.

        numba would send the bytecode. A worker would rebuild a second kernel from it, which has no source
        file and so no cache.
        """
        module = sys.modules.get(self.__module__)
        if self.__module__ != "__main__" and getattr(module, self.__name__, None) is self:
            return self.__name__
        return super().__reduce__()


def kernel(function: Callable[_Parameters, _ResultT]) -> Callable[_Parameters, _ResultT]:
    """Compile a function that is called from Python. It releases the GIL, and its machine code is cached."""
    if numba.config.DISABLE_JIT:
        return function
    assert isinstance(function, FunctionType)
    return _Kernel(function, {}, {"nopython": True, "nogil": True, **_OPTIONS}, Pipeline)


def inline(function: Callable[_Parameters, _ResultT]) -> Callable[_Parameters, _ResultT]:
    """Compile a function into each kernel that calls it. It cannot be called from Python."""
    return numba.njit(**_INLINED)(function)


def inline_sums(function: Callable[_Parameters, _ResultT]) -> Callable[_Parameters, _ResultT]:
    """Like `inline`, but sums of floats may be vectorised. Their last digits then depend on the processor."""
    return numba.njit(fastmath={"reassoc", "contract"}, **_INLINED)(function)

"""The decorators that compile kernels.

A kernel is compiled on its first call, once for each machine and user. ``cache_folder`` chooses where the
machine code is kept, and ``code_cache`` stores it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from types import FunctionType
from typing import ParamSpec, TypeVar

import numba
from numba.core.registry import CPUDispatcher

from fdsmlib.kernels.code_cache import CodeCache

_Parameters = ParamSpec("_Parameters")
_ResultT = TypeVar("_ResultT")
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}


class _Kernel(CPUDispatcher):
    """A numba function that shares its machine code with the user's other processes."""

    def __init__(self, function: FunctionType, *settings: object) -> None:
        # numba calls this too when it unpickles a kernel, with settings that differ between its releases.
        super().__init__(function, *settings)
        self._cache = CodeCache(function, self.targetctx)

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
    return _Kernel(function, {}, {"nopython": True, "nogil": True, **_OPTIONS})


def inline(function: Callable[_Parameters, _ResultT]) -> Callable[_Parameters, _ResultT]:
    """Compile a function into each kernel that calls it. It cannot be called from Python."""
    return numba.njit(**_INLINED)(function)


def inline_sums(function: Callable[_Parameters, _ResultT]) -> Callable[_Parameters, _ResultT]:
    """Like `inline`, but sums of floats may be vectorised. Their last digits then depend on the processor."""
    return numba.njit(fastmath={"reassoc", "contract"}, **_INLINED)(function)

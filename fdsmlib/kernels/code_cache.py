"""Stores the machine code of a kernel, in one file for each combination of argument types.

This replaces numba's cache, which does not suit a cluster. That cache goes by a source file's path, which is
new each time Spark unpacks an environment, and it fails on zipped installs. It does not notice a change in a
kernel that another kernel calls, and a damaged file makes it raise an error or load broken code.

Here the folder is named for the content of all files in this package, and an entry is named for everything
else that decides its code. An entry starts with a checksum, and one that does not match is compiled again.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from types import FunctionType

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from fdsmlib.kernels.cache_folder import cache_folder
from fdsmlib.kernels.compile_notice import announce_compilation

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(caching.NullCache):
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: FunctionType, context: BaseContext) -> None:
        self._function = function
        self._context = context
        # The source is read at import. By the first call, an upgrade may have replaced the files.
        self._version = _kernels_version()
        self._source = _source_digest(function)

    def entry(self, arguments: Sequence[numba.types.Type]) -> Path | None:
        """Return the file for these argument types, or None if the kernel cannot be cached."""
        folder = cache_folder(self._version) if self._version and self._source else None
        if folder is None:
            return None
        key = (
            self._source,
            self._function.__module__,
            self._function.__code__.co_firstlineno,
            [str(kind) for kind in arguments],
            # Machines with different processors may share a home folder.
            self._context.codegen().magic_tuple(),
            numba.config.BOUNDSCHECK,
        )
        return folder / f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.bin"

    def load_overload(
        self, arguments: Sequence[numba.types.Type], context: BaseContext
    ) -> CompileResult | None:
        """Return the cached code. If there is none, say so and return None, and numba then compiles it."""
        entry = self.entry(arguments)
        if content := entry and _read_checked(entry):
            # Loading needs only numba's runtime. ``context.refresh()`` would also import all of its compiler,
            # and SciPy's linear algebra with it, which costs each process 0.3 seconds.
            rtsys.initialize(context)
            # An entry may refer to a class that has been moved or renamed since.
            with suppress(pickle.UnpicklingError, ImportError, AttributeError):
                stored_arguments, code = pickle.loads(content)
                # The file's name covers only the names of the types, which two classes can share.
                if stored_arguments == tuple(arguments):
                    return CompileResult._rebuild(context, *code)
        announce_compilation()
        return None

    def save_overload(self, arguments: Sequence[numba.types.Type], compiled: CompileResult) -> None:
        """Store the code, unless it holds addresses that are valid in this process only."""
        entry = self.entry(arguments)
        if entry is None or compiled.library.has_dynamic_globals:
            return
        # A full disk costs the next process its time, and must not cost this one its result.
        with suppress(OSError):
            _write_checked(entry, serialize.dumps((tuple(arguments), compiled._reduce())))


@cache
def _kernels_version() -> str | None:
    """Return a digest of this package and of what compiles it, or None if it came without its sources."""
    files = sorted(resources.files("fdsmlib.kernels").iterdir(), key=lambda file: file.name)
    sources = [file.read_bytes() for file in files if file.name.endswith(".py")]
    if not sources:
        return None
    tools = f"{sys.implementation.cache_tag} {numba.__version__} {llvmlite.__version__} {np.__version__}"
    return hashlib.sha256(b"".join([*sources, tools.encode()])).hexdigest()[:16]


def _source_digest(function: FunctionType) -> str | None:
    """Return a digest of the function's file, which may lie outside this package.

    There is none for a closure, whose code depends on more than its file, or for a function without a file.
    """
    module = function.__globals__.get("__spec__")
    if module is None or not hasattr(module.loader, "get_data") or function.__closure__:
        return None
    return hashlib.sha256(module.loader.get_data(module.origin)).hexdigest()


def _read_checked(entry: Path) -> bytes | None:
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def _write_checked(entry: Path, content: bytes) -> None:
    descriptor, draft = tempfile.mkstemp(dir=entry.parent, suffix=".tmp")
    try:
        with open(descriptor, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(draft, entry)
    finally:
        Path(draft).unlink(missing_ok=True)

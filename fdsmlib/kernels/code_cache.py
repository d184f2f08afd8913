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
from contextlib import suppress
from functools import cache
from importlib import resources
from pathlib import Path
from types import FunctionType
from typing import TypeAlias

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize, sigutils
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.typing import Signature

from fdsmlib.kernels.cache_folder import cache_folder

KernelSignature: TypeAlias = Signature | tuple[numba.types.Type, ...] | str
"""The forms in which numba passes the types of a kernel's arguments."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CodeCache(caching.NullCache):
    """The cache of one kernel, with the methods that numba's dispatcher calls."""

    def __init__(self, function: FunctionType, context: BaseContext) -> None:
        self._function = function
        self._context = context
        # The source is read at import. By the first call, an upgrade may have replaced the files.
        self._version = _kernels_version()
        self._source = _source_digest(function)

    def entry(self, signature: KernelSignature) -> Path | None:
        """Return the file for these argument types, or None if the kernel cannot be cached."""
        if self._version is None or self._source is None:
            return None
        folder = cache_folder(self._version)
        if folder is None:
            return None
        arguments, result = sigutils.normalize_signature(signature)
        key = (
            self._source,
            self._function.__module__,
            self._function.__code__.co_firstlineno,
            [str(kind) for kind in (*arguments, result)],
            # Machines with different processors may share a home folder.
            self._context.codegen().magic_tuple(),
            numba.config.BOUNDSCHECK,
        )
        return folder / f"{self._function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.bin"

    def load_overload(self, signature: KernelSignature, context: BaseContext) -> CompileResult | None:
        """Return the cached code, or None if it has to be compiled."""
        entry = self.entry(signature)
        content = _read_checked(entry) if entry else None
        if content is None:
            return None
        context.refresh()
        try:
            arguments, code = pickle.loads(content)
        except (pickle.UnpicklingError, ImportError, AttributeError):
            # The entry refers to a class that has been moved or renamed since.
            return None
        # The file's name covers only the names of the types, which two classes can share.
        if arguments != _arguments(signature):
            return None
        return CompileResult._rebuild(context, *code)

    def save_overload(self, signature: KernelSignature, compiled: CompileResult) -> None:
        """Store the code, unless it holds addresses that are valid in this process only."""
        entry = self.entry(signature)
        if entry is None or compiled.library.has_dynamic_globals:
            return
        # A full disk costs the next process its time, and must not cost this one its result.
        with suppress(OSError):
            _write_checked(entry, serialize.dumps((_arguments(signature), compiled._reduce())))


def is_empty() -> bool:
    """Say whether there is a cache, and no kernel is in it yet."""
    version = _kernels_version()
    folder = cache_folder(version) if version else None
    return folder is not None and not any(folder.glob("*.bin"))


def _arguments(signature: KernelSignature) -> tuple[numba.types.Type, ...]:
    return tuple(sigutils.normalize_signature(signature)[0])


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

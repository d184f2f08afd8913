"""Turn the errors of the libraries that read files into messages for the user."""

from __future__ import annotations

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.faults import reason

DAMAGED = "It is cut off or was edited; fetch it or write it again."
# The libraries have no error of their own for a damaged file. They fail wherever it breaks an assumption.
_ERRORS = (pa.ArrowException, OSError, EOFError, struct.error, zlib.error, zipfile.BadZipFile, SyntaxError)
_MISTAKES = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    AssertionError,
)


@contextmanager
def explaining_damage(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Report what parsers commonly raise, and the given ``errors``, as a failure to read ``kind``."""
    try:
        yield
    except InputError:
        raise
    except (*_ERRORS, *_MISTAKES, *errors) as error:
        if isinstance(error, MemoryError) and MemoryError not in errors:
            raise
        raise InputError(f"{name} cannot be read as {kind}: {reason(error)}. {DAMAGED}") from error


@contextmanager
def needing_extra(name: str, kind: str, converter: str) -> Iterator[None]:
    """Turn the failed import of a library of the extra ``formats`` into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{name} is {kind}, which needs the package {error.name}. Install fdsmlib with its extra: "
            f"pip install '.[formats]'. Or convert the file with {converter}."
        ) from None

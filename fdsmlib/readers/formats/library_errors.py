"""Turn the errors of the libraries that read files into messages for the user."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.faults import reason


@contextmanager
def explaining_damage(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Report Arrow's errors, and the given ``errors``, as a failure to read ``name`` as ``kind``."""
    try:
        yield
    except (MemoryError, InputError):
        raise
    except (pa.ArrowException, OSError, *errors) as error:
        raise InputError(f"{name} cannot be read as {kind}: {reason(error)}. Write it again.") from error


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

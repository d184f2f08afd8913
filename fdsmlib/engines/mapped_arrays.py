"""Lets the Python workers of one Spark executor share the large arrays of a job's read-only data.

Each worker unpickles that data, and would keep a copy. Here the first one writes the arrays to a file in the
executor's local folder, and all of them map that file into memory and drop their copies. Spark removes the
folder with the executor. Where there is no such folder or no room in it, a worker keeps its copy.
"""

from __future__ import annotations

import mmap
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

from pyspark import cloudpickle

if sys.platform != "win32":
    import fcntl

_LEAST_BYTES = 1 << 20
_CACHE_LINE = 64
_PREFIX = "fdsmlib-arrays"


@dataclass(frozen=True)
class Mapped:
    """Unpickles as ``value`` itself, with its large arrays in memory that the executor's workers share."""

    value: object

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        large: list[pickle.PickleBuffer] = []

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < _LEAST_BYTES:
                return True
            large.append(buffer)
            return False

        rest = cloudpickle.dumps(self.value, protocol=5, buffer_callback=is_small)
        return _opened, (uuid.uuid4().hex, rest, large)


def _opened(name: str, rest: bytes, large: Sequence[bytes | memoryview]) -> object:
    folder = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
    if large and folder and sys.platform != "win32":
        with suppress(OSError):
            large = _in_file(Path(folder, f"{_PREFIX}-{name}"), large)
    return pickle.loads(rest, buffers=large)


def _in_file(path: Path, buffers: Sequence[bytes | memoryview]) -> list[memoryview]:
    starts = [0, *accumulate(len(buffer) + -len(buffer) % _CACHE_LINE for buffer in buffers)]
    with open(path.with_name(f"{_PREFIX}.lock"), "wb") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        if not path.exists():
            # Only the newest file is kept. A worker that has mapped an older one can still use it.
            for older in path.parent.glob(f"{_PREFIX}-*"):
                older.unlink()
            _write(path, buffers, starts)
        with open(path, "rb") as file:
            # The arrays must stay writable, or the kernels would be compiled again for read-only ones.
            whole = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    return [whole[start : start + len(buffer)] for start, buffer in zip(starts, buffers, strict=False)]


def _write(path: Path, buffers: Sequence[bytes | memoryview], starts: list[int]) -> None:
    draft = path.with_suffix(".tmp")
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            for start, buffer in zip(starts, buffers, strict=False):
                file.seek(start)
                file.write(buffer)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

"""Works out how much memory a job may use, and how much it is using."""

import ctypes
import gc
import math
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fdsmlib.errors import InputError

PROCESS = 300 << 20
"""The bytes that a Python process needs once it has loaded numba, Arrow and delta-rs."""
LEAST_JVM_OVERHEAD = 384 << 20


@dataclass(frozen=True)
class WorkerMemory:
    """The memory that one of Spark's Python workers has to itself."""

    size: int
    remedy: str
    """A sentence that tells the user how to give a worker more."""
    beside_driver: bool = False
    """Whether the workers run on the driver's machine, and so must also fit its budget together."""


def jvm_overhead(heap: int) -> int:
    """Return the bytes that Spark reckons a JVM to use beside a heap of this size."""
    return max(heap // 10, LEAST_JVM_OVERHEAD)


def size_text(size: float) -> str:
    """Format a number of bytes as ``--memory`` takes it, such as "300M" or "1.5G"."""
    return f"{size / 2**30:.1f}G" if size >= 2**30 else f"{math.ceil(size / 2**20)}M"


def allowed_bytes(memory: int | None) -> int:
    """Return the limit that the user gave as ``memory``, or by default half of the machine's memory."""
    return memory or machine_memory() // 2


def spare_bytes(memory: int | None, needed: float, purpose: str, remedy: str = "") -> int:
    """Return how much of the limit is left after the process itself and ``needed`` more bytes.

    If they do not fit, raise an InputError. Its message begins with ``purpose``, which names the work.
    ``remedy`` continues the advice "Raise --memory", so it starts with a comma or a space.
    """
    total = allowed_bytes(memory)
    if PROCESS + needed > total:
        raise InputError(
            f"{purpose} needs about {size_text(PROCESS + needed)} of memory, and --memory is "
            f"{size_text(total)}. Raise --memory{remedy}."
        )
    return int(total - PROCESS - needed)


def used_bytes() -> int:
    """Return the resident memory of this process."""
    import psutil

    return psutil.Process().memory_info().rss


def return_freed_memory() -> None:
    """Hand freed memory back to the system. Allocators otherwise keep it for the thread that freed it."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def freeze_imports() -> None:
    """Call this in a Spark task. It hides what has been imported so far from later garbage collections.

    Spark collects garbage after every task, and searching numba's objects takes longer than a short task.
    """
    _freeze(len(sys.modules))


@cache
def _freeze(_modules: int) -> None:
    gc.collect()
    gc.freeze()


@cache
def machine_memory() -> int:
    """Return this machine's memory, or its container's limit if that is lower."""
    import psutil

    total = psutil.virtual_memory().total
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        limit = Path("/sys/fs/cgroup", name)
        if limit.is_file() and (text := limit.read_text().strip()).isdigit():
            total = min(total, int(text))
    return total

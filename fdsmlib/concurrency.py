"""What the threads of one program share, and what a forked process may still do.

A fork copies only the thread that called it. A lock that another thread held at that moment stays held for
good in the child, and that includes the locks of numba, of Arrow and of Python's imports. The child also
shares its parent's connections to Spark, and lacks the threads of delta-rs. Work that would hang or fail for
one of these reasons is refused with the advice to use ``spawn``.
"""

from __future__ import annotations

import os
import shutil
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from fdsmlib.errors import InputError

_DELTA_RS = (
    "This needs the package deltalake, which does not work in a forked process once the parent has used it, "
    "as it does to write a run, a model or a table"
)


@dataclass
class _Inheritance:
    """What this process took over when it was forked."""

    is_forked: bool = False
    has_held_locks: bool = False
    has_spark: bool = False


inherited = _Inheritance()
_callers: list[int] = []
"""The thread of each public call that is under way."""
_CATCHING = threading.RLock()


def after_fork(action: Callable[[], object]) -> None:
    """Have every forked process do this first."""
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=action)


def _note_fork() -> None:
    inherited.is_forked = True
    inherited.has_held_locks |= bool(set(_callers) - {threading.get_ident()})
    context = getattr(sys.modules.get("pyspark"), "SparkContext", None)
    connect = getattr(sys.modules.get("pyspark.sql.connect.session"), "SparkSession", None)
    inherited.has_spark = bool(
        getattr(context, "_gateway", None) or getattr(connect, "_default_session", None)
    )


after_fork(_note_fork)


def needs_spawn(cause: str) -> InputError:
    return InputError(
        f"{cause}. Start the processes with spawn: multiprocessing.get_context('spawn').Pool(), or "
        "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn')). Threads work too."
    )


@contextmanager
def public_call() -> Iterator[None]:
    """Note that this thread is at work in fdsmlib, and refuse a process in which that could hang."""
    if inherited.has_held_locks:
        raise needs_spawn("This process was forked while another thread was at work in fdsmlib")
    thread = threading.get_ident()
    _callers.append(thread)
    try:
        with _explaining_panic():
            yield
    finally:
        _callers.remove(thread)


@contextmanager
def _explaining_panic() -> Iterator[None]:
    """delta-rs panics after a fork. That is no ``Exception``, so a pool would wait for good."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException" and "Forked process" in str(error):
            raise needs_spawn(_DELTA_RS) from None
        raise


def check_delta_rs() -> None:
    """Raise an InputError if a fork has made delta-rs unusable in this process."""
    _try_delta_rs(os.getpid())


@cache
def _try_delta_rs(_process: int) -> None:
    # Only delta-rs itself knows whether the parent used it, since the user's own code may have done so.
    from deltalake import DeltaTable

    with _explaining_panic():
        DeltaTable.is_deltatable("memory:///")


def check_spark() -> None:
    """Raise an InputError if the connection to Spark belongs to the process that this one was forked from."""
    if inherited.has_spark:
        raise needs_spawn("This needs Spark, and a forked process cannot use its parent's connection to it")


def remove_own_folder(path: str | os.PathLike[str], owner: int) -> None:
    """Delete a temporary folder if this is the process ``owner``. A forked one leaves it to its parent."""
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


@contextmanager
def catching_warnings(category: type[Warning] = Warning) -> Iterator[list[warnings.WarningMessage]]:
    """Record a block's warnings of this category whatever the filters say, and show no warning.

    Python keeps one list of filters for all threads. If two such blocks overlapped, the second would restore
    the filters of the first for good, so they take turns.
    """
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", category)
        yield caught

"""Tells the user that kernels are being compiled. This module loads no numba."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

_NOTICE = "Compiling for this machine. That adds some seconds to this run, and later runs reuse the result."
# Kernels compile in whichever thread calls them first, so this cannot be a context variable.
_unannounced: set[object] = set()


@contextmanager
def announcing_compilation(quiet: bool) -> Iterator[None]:
    """Within the block, write one line to standard error if a kernel has to be compiled."""
    job = object()
    if not quiet:
        _unannounced.add(job)
    try:
        yield
    finally:
        _unannounced.discard(job)


def announce_compilation() -> None:
    if _unannounced:
        _unannounced.clear()
        print(_NOTICE, file=sys.stderr, flush=True)

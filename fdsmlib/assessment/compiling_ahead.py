"""Shortens the first run on a machine, by compiling its later kernels in a second process.

numba compiles one kernel at a time, so the other cores would stand idle. The second process calls the kernels
on a small made-up graph, which puts them into the cache. Meanwhile the run compiles the computed null and
the sampler, which it needs first. It never depends on the second process, and compiles what it does not find.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from fdsmlib.algorithms.leiden import find_communities
from fdsmlib.assessment.null.computed import reliability
from fdsmlib.assessment.null.memory import Budget
from fdsmlib.graph import Graph
from fdsmlib.kernels import code_cache
from fdsmlib.kernels.counting import Counter, list_pairs
from fdsmlib.kernels.partners import Choice, best_partners
from fdsmlib.kernels.tally import add_sparse, add_to_cells, find_cells
from fdsmlib.kernels.top_k import merge_heaps, offer_pairs
from fdsmlib.settings.network import Leiden
from fdsmlib.sparse import Matrix

_LEAST_MEMORY = 2 << 30
"""The second process takes about 300 MB, which a run with less memory than this may not have to spare."""
_USERS, _ITEMS = 200, 12
_SECOND_PROCESS = threading.Lock()
"""One second process serves all the runs that threads begin together."""


@contextmanager
def in_second_process(budget: Budget) -> Iterator[None]:
    """Compile ahead during the block, if nothing is compiled yet and there is a core and memory for it."""
    has_room = budget.engine.session is None and budget.engine.workers > 1 and budget.total >= _LEAST_MEMORY
    # In a program that embeds Python, the executable is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    with ExitStack() as cleanup:
        if has_room and is_python and code_cache.is_empty() and _SECOND_PROCESS.acquire(blocking=False):
            cleanup.callback(_SECOND_PROCESS.release)
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                cleanup.callback(process.wait)
                cleanup.callback(process.kill)
        yield


def compile_later_kernels() -> None:
    """Call the kernels with the types of arguments that a run gives them."""
    is_edge = np.random.default_rng(0).random((_USERS, _ITEMS)) < np.linspace(0.5, 0.2, _ITEMS)
    is_edge[:, 0] |= ~is_edge.any(axis=1)
    users, columns = np.nonzero(is_edge)
    graph, _ = Graph.from_edges(users, columns, _USERS, _ITEMS).ranked()
    items, degrees = np.arange(_ITEMS, dtype=np.int32), graph.item_degrees

    index, pairs = Counter(graph).load(graph.items), np.empty((3, _ITEMS**2), np.int32)
    list_pairs(index, 0, 0, 1, pairs)
    best_partners(index, 0, 0, Choice(items, degrees, items, 1.0, 1, 1), np.zeros(_ITEMS**2), pairs)
    others, weights, starts = items[::-1].copy(), np.ones(_ITEMS), np.arange(_ITEMS + 1)
    heaps = weights.copy(), items.copy()
    offer_pairs(items, others, weights, items, starts, *heaps)
    merge_heaps(starts, *heaps, weights, others)
    find_communities(Matrix.of(items, others, weights, (_ITEMS, _ITEMS)), Leiden())
    narrow, wide = items[:0], degrees[:0]
    add_sparse(narrow, wide, narrow, wide)
    add_to_cells(wide, narrow, narrow, wide, wide, wide, wide, wide, wide)
    find_cells(narrow, narrow, narrow, narrow, 0, wide, narrow, narrow)
    if null := reliability.judge(graph).null:
        null.tails(degrees, degrees, degrees)


if __name__ == "__main__":
    compile_later_kernels()

"""Core numbers, by peeling: at each level in turn, the nodes with at most that many neighbours are removed.

Every node has an upper bound on its core number, which starts as its degree. A block peels its own nodes, and
assumes that a node of another block is removed at the level of its current bound. This lowers the bounds of
the block's nodes, and the bounds converge to the core numbers (Montresor and others 2013).

A single block is finished in one superstep, which is faster than several threads that need many supersteps.
The network is therefore cut into blocks only on Spark.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pyarrow as pa
from numpy import uint64

from fdsmlib.engines.output import Output
from fdsmlib.exports.okapi import grouped, text
from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import kernel
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives import okapi
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import KCoreOptions
from fdsmlib.settings.network import KCore
from fdsmlib.sparse import Matrix
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Frame

_AHEAD = 8
"""How many places ahead in the queue a node's neighbours are fetched into the processor's cache."""


@public_on_edges
def kcore(edges: Edges, k: int | None = None, **options: Unpack[KCoreOptions]) -> Frame | None:
    """Compute each node's core number.

    The k-core is the largest subgraph in which every node has at least k neighbours.

    Parameters
    ----------
    edges
    k
        Return only the nodes of this core. By default all nodes are returned.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node.

        id
            The node.
        kcore
            Its core number: the largest k for which it is in the k-core.

    Examples
    --------
    >>> kcore([(1, 2), (2, 3), (1, 3), (3, 4)]).kcore.tolist()
    [2, 2, 2, 1]
    """
    return run_algorithm("kcore", edges, {**options, "k": k})


@algorithm("kcore")
def run(network: PartitionedNetwork, settings: KCore) -> Output:
    view = View(is_cut=network.engine.session is not None)
    bounds = core_numbers(network, view)
    kept = np.flatnonzero(bounds >= settings.k)
    if settings.okapi:
        core = network.whole(view).take(kept)
        core = core.where(bounds[core.columns] >= settings.k)
        neighbours = grouped(core.starts, text(network.ids.take(core.columns)), "\t")
        return okapi.lines(text(network.ids.take(kept)), "\t\t", neighbours)
    table = pa.table({"id": network.ids.take(kept), "kcore": to_arrow(bounds[kept], pa.int64())})
    return Output.of(table, network.ids.integers("id"), "kcore")


def core_numbers(network: PartitionedNetwork, view: View) -> np.ndarray:
    bounds = network.degrees(view).astype(np.int32)
    while True:
        before, bounds = bounds, network.per_node(view, _peel_block, bounds)
        if len(network.blocks(view)) == 1 or np.array_equal(before, bounds):
            return bounds


def _peel_block(bounds: np.ndarray, block: Block) -> np.ndarray:
    rows, degrees, losses = block.rows, np.zeros_like(bounds), np.empty(0, np.int64)
    block.part_of(degrees)[:] = rows.lengths()
    if rows.height < len(bounds):
        is_foreign = (rows.columns < block.first) | (rows.columns >= block.first + rows.height)
        losses = np.sort(
            bounds[rows.columns[is_foreign]].astype(np.int64) << 32 | block.entry_nodes()[is_foreign]
        )
    cores, left = np.full(rows.height, -1, np.int32), np.arange(rows.height, dtype=np.int32)
    _peel(block.first, rows, losses, degrees, left, np.empty(rows.height + 1, np.int32), cores)
    return cores


@kernel
def _peel(
    first: int,
    rows: Matrix,
    losses: np.ndarray,
    degrees: np.ndarray,
    left: np.ndarray,
    queue: np.ndarray,
    cores: np.ndarray,
) -> None:
    """Write the level at which each of the block's nodes is removed into ``cores``.

    ``losses`` is sorted, and has an entry for each edge to another block. Its high 32 bits are the level at
    which the edge is lost, and its low 32 bits are the node of this block that loses it.
    """
    starts, columns, count, level, loss = rows.starts, rows.columns, len(left), 0, 0
    while count:
        while loss < len(losses) and losses[loss] >> 32 <= level:
            degrees[losses[loss] & 0xFFFFFFFF] -= 1
            loss += 1
        head = tail = kept = 0
        for i in range(count):
            row = left[kept] = queue[tail] = left[i]
            is_left = cores[uint64(row)] < 0
            tail += is_left & (degrees[uint64(first + row)] <= level)
            kept += is_left & (degrees[uint64(first + row)] > level)
        while head < tail:
            prefetch(starts, queue[min(head + 2 * _AHEAD, tail - 1)])
            prefetch(columns, starts[queue[min(head + _AHEAD, tail - 1)]])
            row = queue[head]
            cores[row], head = level, head + 1
            # Removed nodes and those of other blocks are already at or below the level. Their degree cannot
            # fall to it, so they are never queued.
            for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
                other = columns[entry]
                degrees[uint64(other)] -= 1
                queue[uint64(tail)] = other - first
                tail += degrees[uint64(other)] == level
        count, level = kept, level + 1

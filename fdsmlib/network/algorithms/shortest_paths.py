"""Shortest distances from one or more sources.

In each superstep every block runs Dijkstra's algorithm from those of its nodes whose distance has fallen, and
reports the shorter distances that it finds for the nodes of other blocks. With a single block, this is simply
Dijkstra's algorithm.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from typing import Unpack

import numpy as np
import pyarrow as pa

from fdsmlib.engines import heartbeat
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.exports.okapi import grouped, text
from fdsmlib.exports.rows import joined
from fdsmlib.kernels.jit import kernel
from fdsmlib.network.blocks import OUT, Block, PartitionedNetwork, View
from fdsmlib.network.primitives import okapi
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import ShortestPathsOptions
from fdsmlib.settings.network import ShortestPaths
from fdsmlib.sparse import Matrix, starts_of
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Frame, Id

_CELLS_AT_A_TIME = 1 << 22
_BYTES_PER_CELL = 64


@public_on_edges
def shortest_paths(
    edges: Edges, source: Id | Iterable[Id] | None = None, **options: Unpack[ShortestPathsOptions]
) -> Frame | None:
    """Compute the shortest distance from one or more sources to every node.

    Weights are taken as lengths. Without weights every edge has the length 1, and in a run's backbone it
    has the length 1 / strength.

    Parameters
    ----------
    edges
    source
        The id of the node to start from, or a list of ids. Give either this or ``source_share``.
    **options

    Returns
    -------
    DataFrame or None
        A row for each source and node.

        id
            The node.
        distance
            The length of the shortest path from the source to the node, or null if there is no path.
        source
            The source.

    Examples
    --------
    >>> shortest_paths([(1, 2, 0.5), (2, 3, 1.0), (1, 3, 2.0)], source=1).distance.tolist()
    [0.0, 0.5, 1.5]
    """
    return run_algorithm("shortest-paths", edges, {**options, "source": source})


@algorithm("shortest-paths", uses_directions=True)
def run(network: PartitionedNetwork, settings: ShortestPaths) -> Output:
    sources, ids = _sources(network, settings), network.ids
    network.require(_BYTES_PER_CELL * len(sources) * network.n, "The distances", ", or take fewer sources")
    batches = np.array_split(
        sources, min(math.ceil(len(sources) * network.n / _CELLS_AT_A_TIME), len(sources))
    )
    distances = np.concatenate([_distances(network, batch) for batch in batches])
    if settings.okapi:
        if len(sources) == 1:
            return okapi.lines(
                text(ids.texts), "\t", text(np.where(np.isinf(distances[0]), np.nan, distances[0]))
            )
        nodes, which = np.nonzero(np.isfinite(distances.T))
        pairs = joined("(", text(ids.take(sources[which])), ", ", text(distances[which, nodes]), ")")
        return okapi.lines(
            text(ids.texts), "\t", grouped(starts_of(np.bincount(nodes, minlength=network.n)), pairs)
        )
    distances[np.isinf(distances)] = np.nan
    columns = {
        "id": ids.take(np.tile(np.arange(network.n), len(sources))),
        "distance": to_arrow(distances.ravel()),
        "source": ids.take(np.repeat(sources, network.n)),
    }
    return Output.of(pa.table(columns), ids.integers("id", "source"))


def _sources(network: PartitionedNetwork, settings: ShortestPaths) -> np.ndarray:
    if settings.source is not None and settings.source_share is None:
        return network.ids.require(settings.source, "node")
    if settings.source is None and settings.source_share is not None:
        count = max(1, round(settings.source_share * network.n))
        return np.sort(np.random.default_rng(settings.seed).choice(network.n, count, replace=False))
    raise InputError("Give either --source ID, once for each source, or --source-share.")


def _distances(network: PartitionedNetwork, sources: np.ndarray) -> np.ndarray:
    """Return the distances with a row for each source and a column for each node."""
    distances = np.full((len(sources), network.n), np.inf)
    distances[np.arange(len(sources)), sources] = 0
    is_closer, cells = distances == 0, distances.reshape(-1)
    while is_closer.any():
        found = network.blocks(View(OUT, "lengths")).map(_relax_block, (distances, is_closer))
        is_closer = np.zeros_like(is_closer)
        # A block has already followed up what it found for its own nodes, so those come first.
        for is_foreign in (False, True):
            for places, lengths in (improved[is_foreign] for improved in found):
                is_better = lengths < cells[places]
                cells[places[is_better]] = lengths[is_better]
                is_closer.reshape(-1)[places[is_better]] = is_foreign
    return distances


def _relax_block(state: tuple[np.ndarray, np.ndarray], block: Block) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the cells whose distance fell, with the new distances: inside the block, then outside it."""
    before, is_closer = state
    distances = before.copy()
    for from_source, marks in zip(distances, is_closer, strict=True):
        heartbeat()
        _dijkstra(block.first, block.rows, np.flatnonzero(block.part_of(marks)), from_source)
    places = np.flatnonzero(distances < before)
    rows = places % distances.shape[1] - block.first
    is_inside = (rows >= 0) & (rows < block.rows.height)
    return [(cells, distances.reshape(-1)[cells]) for cells in (places[is_inside], places[~is_inside])]


@kernel
def _dijkstra(first: int, rows: Matrix, starts: np.ndarray, distances: np.ndarray) -> None:
    heap = [(distances[first + row], row) for row in starts]
    heapq.heapify(heap)
    while heap:
        distance, row = heapq.heappop(heap)
        if distance > distances[first + row]:
            continue
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            other, further = rows.columns[entry], distance + rows.values[entry]
            if further < distances[other]:
                distances[other] = further
                if 0 <= other - first < len(rows.starts) - 1:
                    heapq.heappush(heap, (further, other - first))

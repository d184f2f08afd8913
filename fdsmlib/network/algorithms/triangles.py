"""Count the triangles at each node, or list them.

For counting, each edge is directed towards its end of higher degree. Every triangle is then found once, and
no node's list of neighbours is longer than the square root of twice the number of edges (Schank and Wagner
2005).
"""

from __future__ import annotations

from itertools import pairwise
from typing import Unpack

import numpy as np
import pyarrow as pa
from numpy import uint64

from fdsmlib.engines import heartbeat
from fdsmlib.engines.interface import deal
from fdsmlib.engines.output import Output
from fdsmlib.exports.okapi import grouped, text
from fdsmlib.exports.rows import joined
from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.neighbours import common_entries
from fdsmlib.log import log
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives import okapi
from fdsmlib.network.primitives.overlap import edges_in, row_runs, scratch_for
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.columns.numbering import Ids
from fdsmlib.settings.keyword_types import TrianglesOptions
from fdsmlib.settings.network import Triangles
from fdsmlib.sparse import NO_VALUES, Matrix, even_cuts, stacked, starts_of
from fdsmlib.type_aliases import Frame

_SCHEMA = pa.schema([(corner, pa.string()) for corner in "abc"])
_RUNS_PER_BLOCK = 16


@public_on_edges
def triangles(edges: Edges, **options: Unpack[TrianglesOptions]) -> Frame | None:
    """Count the triangles at each node, or list all triangles.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each node, or with ``list=True`` for each triangle.

        id
            The node.
        count
            The number of triangles that it is a corner of.
        a, b, c
            With ``list=True``, these are the only columns: the three corners.

    Examples
    --------
    >>> triangles([(1, 2), (2, 3), (1, 3), (3, 4)])["count"].tolist()
    [1, 1, 1, 0]
    """
    return run_algorithm("triangles", edges, options)


@algorithm("triangles")
def run(network: PartitionedNetwork, settings: Triangles) -> Output:
    counts = count_triangles(network, View())
    log.info(f"Triangles: {counts.sum() // 3:,}.")
    if not (settings.list or settings.okapi):
        return network.by_node("count", count=counts)
    graph = network.whole(View())
    corners = row_runs(network, graph, counts + graph.lengths()).then(_corners, graph)
    if settings.okapi:
        return _by_highest_corner(network.ids, np.concatenate(list(corners.stream())), settings.list)
    return Output(_SCHEMA, corners.then(_named, network.ids), network.ids.integers(*"abc"))


def count_triangles(network: PartitionedNetwork, view: View, groups: np.ndarray | None = None) -> np.ndarray:
    """Return the number of triangles at each node.

    If the view's values are "ways", a triangle counts once for each direction of the edge opposite the node.
    If ``groups`` gives a label for each node, only triangles within one group count, and each counts once.
    """
    degrees = network.degrees(view).astype(np.int32)
    network.require(12 * degrees.sum(), "Counting triangles")
    upward = stacked(network.blocks(view).map(_upward, (degrees, groups)))
    runs = list(pairwise(even_cuts(upward.lengths() ** 2, _RUNS_PER_BLOCK * network.n_blocks)))
    hands = deal(runs, min(network.n_blocks, network.engine.workers))
    return sum(network.engine.spread(hands).map(_count_runs, upward), np.zeros(network.n, np.int64))


def _upward(state: tuple[np.ndarray, np.ndarray | None], block: Block) -> Matrix:
    """Keep each edge only in the row of its end of lower degree. Ties go to the lower node."""
    degrees, groups = state
    rows = block.rows
    if groups is not None:
        rows = rows.where(groups[block.entry_nodes()] == groups[rows.columns])._replace(values=NO_VALUES)
    kept = Matrix(
        np.empty_like(rows.starts), np.empty_like(rows.columns), np.empty_like(rows.values), rows.width
    )
    _keep_upward(block.first, rows, degrees, kept)
    return kept.between(0, kept.height)


@kernel
def _keep_upward(first: int, rows: Matrix, degrees: np.ndarray, kept: Matrix) -> None:
    count = kept.starts[0] = 0
    for row in range(len(rows.starts) - 1):
        rank = np.int64(degrees[first + row]) << 32 | first + row
        for entry in range(uint64(rows.starts[row]), uint64(rows.starts[row + 1])):
            other = kept.columns[uint64(count)] = rows.columns[entry]
            if len(rows.values):
                kept.values[uint64(count)] = rows.values[entry]
            count += np.int64(degrees[uint64(other)]) << 32 | other > rank
        kept.starts[row + 1] = count


def _count_runs(upward: Matrix, runs: list[tuple[int, int]]) -> np.ndarray:
    counts, marks = np.zeros(upward.height, np.int64), np.zeros(upward.height, np.uint8)
    for first, stop in runs:
        heartbeat()
        _count(upward, first, stop, marks, counts)
    return counts


@kernel
def _count(upward: Matrix, first: int, stop: int, marks: np.ndarray, counts: np.ndarray) -> None:
    starts, columns, values, is_valued = upward.starts, upward.columns, upward.values, len(upward.values) > 0
    for low in range(first, stop):
        entries = range(uint64(starts[low]), uint64(starts[low + 1]))
        for entry in entries:
            marks[uint64(columns[entry])] = int(values[entry]) if is_valued else 1
        for entry in entries:
            middle = columns[entry]
            for onward in range(uint64(starts[uint64(middle)]), uint64(starts[uint64(middle + 1)])):
                high = uint64(columns[onward])
                if marks[high]:
                    counts[low] += int(values[onward]) if is_valued else 1
                    counts[middle] += marks[high]
                    counts[high] += marks[middle]
        for entry in entries:
            marks[uint64(columns[entry])] = 0


def _corners(graph: Matrix, run: range) -> np.ndarray:
    src, dst, _ = edges_in(graph, run)
    found, corners = scratch_for(graph, run), np.empty((0, 3), np.int32)
    # The first call has no room to write, so it only counts.
    corners = np.empty((_list(graph, src, dst, found, corners), 3), np.int32)
    _list(graph, src, dst, found, corners)
    return corners


@kernel
def _list(graph: Matrix, src: np.ndarray, dst: np.ndarray, found: np.ndarray, corners: np.ndarray) -> int:
    """Return how many triangles have these edges as their lowest, and write as many as there is room for."""
    shorter, longer, count = found[0], found[1], 0
    for edge in range(len(src)):
        for i in range(common_entries(graph, src[edge], dst[edge], shorter, longer)):
            third = graph.columns[shorter[i]]
            if third > dst[edge]:
                if count < len(corners):
                    corners[count, 0], corners[count, 1], corners[count, 2] = src[edge], dst[edge], third
                count += 1
    return count


def _named(ids: Ids, corners: np.ndarray) -> pa.Table:
    return pa.Table.from_arrays([ids.take(nodes) for nodes in corners.T], schema=_SCHEMA)


def _by_highest_corner(ids: Ids, corners: np.ndarray, as_list: bool) -> Output:
    corners = corners[np.argsort(corners[:, 2], kind="stable")]
    highest, counts = np.unique(corners[:, 2], return_counts=True)
    if not as_list:
        return okapi.lines(text(ids.take(highest)), "\t", text(counts))
    pairs = joined("[", text(ids.take(corners[:, 0])), " ", text(ids.take(corners[:, 1])), "]")
    return okapi.lines(text(ids.take(highest)), "\t[", grouped(starts_of(counts), pairs, " "), "]")

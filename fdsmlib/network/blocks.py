"""Hold a network as blocks of rows of its adjacency matrix, which stay on the workers.

Each row lists its neighbours in ascending order, and no algorithm's result depends on where the rows are cut
into blocks. The cuts can therefore follow the number of edges and of workers, and the engines still agree bit
for bit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.engines import Blocks, Engine
from fdsmlib.engines.memory import spare_bytes
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.readers.columns.numbering import Ids
from fdsmlib.readers.inputs.network import EdgeList, GraphInput
from fdsmlib.sparse import NO_VALUES, Matrix, even_cuts, stacked
from fdsmlib.store.columns import to_arrow, to_numpy

State = TypeVar("State")
OUT, IN, BOTH = range(3)
_LEAST_SHARED_EDGES = 1 << 16
"""A smaller network is one block, because sharing it out would cost more than it saves."""
_MOST_BLOCK_EDGES = 1 << 22
_BYTES_PER_EDGE = 48


class Block(NamedTuple):
    """Consecutive rows of the adjacency matrix, starting with the row of the node ``first``."""

    first: int
    rows: Matrix

    def part_of(self, values: np.ndarray) -> np.ndarray:
        """Given an array with an entry for each node, return a view of the entries of this block's nodes."""
        return values[self.first : self.first + self.rows.height]

    def entry_nodes(self) -> np.ndarray:
        """Return, for each stored entry, the node in whose row it stands."""
        return self.rows.entry_rows() + np.int32(self.first)

    def upper_edges(self) -> EdgeList:
        """Return the edges whose lower end is among these rows."""
        nodes, others, values = self.entry_nodes(), self.rows.columns, self.rows.values
        kept = nodes < others
        return EdgeList(nodes[kept], others[kept], values[kept[: len(values)]])


@dataclass(frozen=True)
class View:
    """Says which neighbours a node's row lists, and with which values."""

    way: int = BOTH
    """OUT lists the nodes that a node points at, IN those that point at it, and BOTH all of them."""
    values: str = "none"
    """What the entries hold.

    - "none": no values.
    - "strengths": the weights. A repeated edge keeps its largest weight, and a weight of 0 is no edge.
    - "lengths": the weights. A repeated edge keeps its smallest weight.
    - "ways": the number of directions, 1 or 2, in which edges join the two nodes.
    """
    loops: bool = False
    """Whether edges from a node to itself are kept."""
    is_cut: bool = True
    """If False, all rows are in one block."""


class PartitionedNetwork:
    """A network whose edges are spread over the workers of an engine.

    Its nodes are numbered from 0 to ``n`` − 1. The blocks of each `View` are built on first use, and kept.

    Parameters
    ----------
    graph
        The ids and the numbered edges, as `read_graph` returns them.
    engine
        The engine that holds the blocks and runs the supersteps.
    memory
        The bytes that may be used on each machine, or None for the default.
    """

    def __init__(self, graph: GraphInput, engine: Engine, memory: int | None = None) -> None:
        self.ids, self.engine, self.memory = graph.ids, engine, memory
        self.n, self.is_directed, self.is_weighted = len(graph.ids), graph.is_directed, graph.is_weighted
        self.capacities = graph.capacities
        self.n_blocks = 1
        if graph.n_edges >= _LEAST_SHARED_EDGES:
            self.n_blocks = engine.workers * math.ceil(graph.n_edges / _MOST_BLOCK_EDGES / engine.workers)
        self._n_edges = graph.n_edges
        self._views: dict[View, Blocks[Block]] = {}
        if isinstance(graph.edges, EdgeList):
            self.require(_BYTES_PER_EDGE * graph.n_edges, "This graph", ", or read it with Spark's executors")
            pieces = min(self.n_blocks, engine.workers)
            cuts = np.linspace(0, graph.n_edges, pieces + 1).astype(int).tolist()
            self._lists = engine.spread(
                [EdgeList(*(column[a:b] for column in graph.edges)) for a, b in pairwise(cuts)]
            )
        else:
            self._lists = engine.spread_frame(graph.edges, min(self.n_blocks, 4 * engine.workers)).then(
                _from_batches
            )

    def require(self, size: float, purpose: str, remedy: str = "") -> None:
        """Raise an InputError, which names ``purpose`` and ``remedy``, if ``size`` bytes do not fit."""
        spare_bytes(self.memory, size, purpose, remedy)

    def blocks(self, view: View) -> Blocks[Block]:
        """Return the blocks of the adjacency matrix that ``view`` describes."""
        view = view if self.is_directed else replace(view, way=BOTH)
        if view not in self._views:
            cuts = [0, self.n]
            if self.n_blocks > 1 and view.is_cut:
                cuts = even_cuts(np.sum(self._lists.map(_count, (view, self.n)), axis=0), self.n_blocks)
            self._views[view] = self._lists.regroup(_split, _build, (view, cuts), len(cuts) - 1)
            if view.values == "strengths" and self.is_weighted and not any(self._lists.map(_has_weight)):
                raise InputError("Every edge has the weight 0. Pass --no-weights, or check --weight-col.")
        return self._views[view]

    def whole(self, view: View) -> Matrix:
        """Return the whole adjacency matrix, for the algorithms that look at neighbours' neighbours."""
        self.require(_BYTES_PER_EDGE * self._n_edges, "Holding all edges")
        return stacked([block.rows for block in self.blocks(view).stream()])

    def per_node(self, view: View, work: Callable[[State, Block], np.ndarray], state: State) -> np.ndarray:
        """Run one superstep, and concatenate what ``work(state, block)`` returns for each block's nodes."""
        parts = self.blocks(view).map(work, state)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def degrees(self, view: View) -> np.ndarray:
        """Return the number of each node's neighbours."""
        return self.per_node(view, lambda _, block: block.rows.lengths(), None)

    def strengths(self, view: View) -> np.ndarray:
        """Return the sum of the values in each node's row: its weighted degree."""
        return self.per_node(view, lambda _, block: block.rows.row_sums(block.rows.values), None)

    def by_node(self, leading: str = "", **columns: np.ndarray | pa.Array) -> Output:
        """Return a table of the ids and these columns. A terminal shows the highest rows by ``leading``."""
        table = pa.table(
            {"id": self.ids.texts} | {name: to_arrow(values) for name, values in columns.items()}
        )
        return Output.of(table, self.ids.integers("id"), leading)

    def by_edge(self, blocks: Blocks[EdgeList], value: str) -> Output:
        """Return a table of ``src``, ``dst`` and the edges' weights, in a column named by ``value``."""
        schema = pa.schema([("src", pa.string()), ("dst", pa.string()), (value, pa.float64())])
        return Output(schema, blocks.then(_named, (self.ids, schema)), self.ids.integers("src", "dst"))


def _named(state: tuple[Ids, pa.Schema], edges: EdgeList) -> pa.Table:
    ids, schema = state
    return pa.Table.from_arrays(
        [ids.take(edges.src), ids.take(edges.dst), to_arrow(edges.weights)], schema=schema
    )


def _from_batches(_state: None, batches: Sequence[pa.RecordBatch]) -> EdgeList:
    if not batches:
        return EdgeList(np.empty(0, np.int32), np.empty(0, np.int32), NO_VALUES)
    columns = [to_numpy(column) for column in pa.Table.from_batches(batches).columns]
    return EdgeList(columns[0], columns[1], columns[2] if len(columns) > 2 else NO_VALUES)


def _has_weight(_state: None, edges: EdgeList) -> bool:
    return bool(edges.weights.any())


def _count(state: tuple[View, int], edges: EdgeList) -> np.ndarray:
    """Count the entries that these edges put into each node's row."""
    view, n = state
    ends = {OUT: [edges.src], IN: [edges.dst], BOTH: [edges.src, edges.dst]}[view.way]
    return sum((np.bincount(nodes, minlength=n) for nodes in ends), np.zeros(n, np.int64))


def _split(state: tuple[View, list[int]], edges: EdgeList) -> list[EdgeList]:
    """Turn edges into entries of the matrix (row, neighbour and value), and sort them into their blocks."""
    view, cuts = state
    src, dst, weights = edges
    weights = weights if view.values in ("strengths", "lengths") else NO_VALUES
    if not view.loops and not (kept := src != dst).all():
        src, dst, weights = src[kept], dst[kept], weights[kept[: len(weights)]]
    if view.way == BOTH:
        weights = np.repeat([1.0, 2.0], len(src)) if view.values == "ways" else np.tile(weights, 2)
        src, dst = np.append(src, dst), np.append(dst, src)
    entries = EdgeList(dst, src, weights) if view.way == IN else EdgeList(src, dst, weights)
    if len(cuts) == 2:
        return [entries]
    block_of = np.repeat(np.arange(len(cuts) - 1, dtype=np.uint16), np.diff(cuts))[entries.src]
    order = np.argsort(block_of, kind="stable")
    ends = np.cumsum(np.bincount(block_of, minlength=len(cuts) - 1))[:-1]
    return [
        EdgeList(*(column[places] if len(column) else column for column in entries))
        for places in np.split(order, ends)
    ]


def _build(state: tuple[View, list[int]], number: int, pieces: list[EdgeList]) -> Block:
    view, cuts = state
    nodes, others, values = map(np.concatenate, zip(*pieces, strict=True))
    first, shape = cuts[number], (cuts[number + 1] - cuts[number], cuts[-1])
    if view.values == "ways":
        # `_split` marked the two directions with 1 and 2, so an edge in both directions has the value 3.
        rows = Matrix.of(nodes - first, others, values.astype(np.int8), shape, np.bitwise_or)
        return Block(first, rows._replace(values=np.where(rows.values == 3, 2.0, 1.0)))
    rows = Matrix.of(
        nodes - first, others, values, shape, np.minimum if view.values == "lengths" else np.maximum
    )
    if view.values != "none" and not len(values):
        rows = rows._replace(values=np.ones(len(rows.columns)))
    elif view.values == "strengths" and not rows.values.all():
        rows = rows.where(rows.values > 0)
    return Block(first, rows)

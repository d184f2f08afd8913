"""Sum a value over the common neighbours of the ends of each edge, exactly or through Bloom filters."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy import uint64

from fdsmlib.engines import Blocks
from fdsmlib.kernels.bits import high_product
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.neighbours import common_entries
from fdsmlib.kernels.rng import scramble
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.readers.inputs.network import EdgeList
from fdsmlib.settings.network import AdamicAdar
from fdsmlib.sparse import Matrix, even_cuts, starts_of

_EDGES_AT_A_TIME = 1 << 20


def row_runs(network: PartitionedNetwork, graph: Matrix, costs: np.ndarray | None = None) -> Blocks[range]:
    """Cut the rows into ranges whose results are of moderate size, and hand them out to the workers.

    ``costs`` is the size of each row's result. By default it is the row's number of edges.
    """
    costs = graph.lengths() if costs is None else costs
    cuts = even_cuts(costs, max(network.n_blocks, int(costs.sum()) // _EDGES_AT_A_TIME))
    return network.engine.spread([range(*ends) for ends in pairwise(cuts)])


def edges_in(graph: Matrix, run: range) -> EdgeList:
    """Return the edges whose lower end is in this range of rows."""
    return Block(run.start, graph.between(run.start, run.stop)).upper_edges()


def scratch_for(graph: Matrix, run: range) -> np.ndarray:
    """Return an array that is large enough for `common_entries` of any edge in this range of rows."""
    return np.empty((2, int(np.diff(graph.starts[run.start : run.stop + 1]).max(initial=0)) + 1), np.int64)


def overlaps(network: PartitionedNetwork, worth: np.ndarray, settings: AdamicAdar) -> Blocks[EdgeList]:
    """Return the edges, each weighted by the sum of ``worth`` over the common neighbours of its ends."""
    if not settings.approximate:
        graph = network.whole(View())
        return row_runs(network, graph).then(_exact, (graph, worth))
    degrees = network.degrees(View())
    hashes = max(1, min(round(settings.bloom_bits * np.log(2)), 16))
    network.require(degrees.sum() * settings.bloom_bits / 4, "The filters", ", or lower --bloom-bits")
    starts = starts_of(-(-degrees * settings.bloom_bits // 64))
    words = network.per_node(View(), _filters, (starts, hashes))
    return network.blocks(View()).then(_approximate, (starts, words, hashes, degrees, worth))


def _exact(state: tuple[Matrix, np.ndarray], run: range) -> EdgeList:
    graph, worth = state
    src, dst, _ = edges_in(graph, run)
    sums = np.zeros(len(src))
    _add_common(graph, src, dst, worth, scratch_for(graph, run), sums)
    return EdgeList(src, dst, sums)


@kernel
def _add_common(
    graph: Matrix, src: np.ndarray, dst: np.ndarray, worth: np.ndarray, found: np.ndarray, sums: np.ndarray
) -> None:
    shorter, longer = found[0], found[1]
    for edge in range(len(src)):
        for i in range(common_entries(graph, src[edge], dst[edge], shorter, longer)):
            sums[edge] += worth[graph.columns[shorter[i]]]


@inline
def _bit(starts: np.ndarray, node: int, member: int, turn: int) -> tuple[int, uint64]:
    """Return the word and the mask for one of a member's bits. Each filter has hashes of its own."""
    mixed = scramble(scramble(uint64(node) << uint64(32) | uint64(member)) + uint64(turn))
    place = high_product(mixed, uint64(64 * (starts[node + 1] - starts[node])))
    return starts[node] + np.int64(place >> uint64(6)), uint64(1) << (place & uint64(63))


def _filters(state: tuple[np.ndarray, int], block: Block) -> np.ndarray:
    starts, hashes = state
    words = np.zeros(starts[block.first + block.rows.height] - starts[block.first], np.uint64)
    _insert(block.entry_nodes(), block.rows.columns, starts - starts[block.first], hashes, words)
    return words


@kernel
def _insert(
    nodes: np.ndarray, members: np.ndarray, starts: np.ndarray, hashes: int, words: np.ndarray
) -> None:
    for entry in range(len(nodes)):
        for turn in range(hashes):
            word, mask = _bit(starts, nodes[entry], members[entry], turn)
            words[word] |= mask


def _approximate(state: tuple[np.ndarray, np.ndarray, int, np.ndarray, np.ndarray], block: Block) -> EdgeList:
    """For each edge, look up the neighbours of the end of lower degree in the other end's filter."""
    starts, words, hashes, degrees, worth = state
    nodes, others = block.entry_nodes(), block.rows.columns
    kept = (degrees[nodes] < degrees[others]) | ((degrees[nodes] == degrees[others]) & (nodes < others))
    nodes, others, sums = nodes[kept], others[kept], np.zeros(int(kept.sum()))
    _add_members(block.rows, nodes - np.int32(block.first), others, starts, words, hashes, worth, sums)
    return EdgeList(np.minimum(nodes, others), np.maximum(nodes, others), sums)


@kernel
def _add_members(
    graph: Matrix,
    rows: np.ndarray,
    others: np.ndarray,
    starts: np.ndarray,
    words: np.ndarray,
    hashes: int,
    worth: np.ndarray,
    sums: np.ndarray,
) -> None:
    for edge in range(len(rows)):
        for member in graph.columns[graph.starts[rows[edge]] : graph.starts[rows[edge] + 1]]:
            is_in, turn = member != others[edge], 0
            while is_in and turn < hashes:
                word, mask = _bit(starts, others[edge], member, turn)
                is_in, turn = words[word] & mask != 0, turn + 1
            sums[edge] += worth[member] * is_in

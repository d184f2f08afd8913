"""The greedy b-matching, which has at least half the best weight (De Francisci Morales and others 2011).

The greedy method goes through the edges from the heaviest down, and takes an edge if both its ends still have
room. To do that in parallel, each node keeps only a threshold, called its bar. For a node of capacity b, the
bar is the last of its b best edges that pass the bar at their other end. Whether an edge is taken depends
only on better edges, so the bars settle in any order of updates, and the edges that pass both their bars are
exactly the greedy ones. A hash of an edge's ends breaks ties between equal weights.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy import uint64

from fdsmlib.engines.output import Output
from fdsmlib.exports.okapi import grouped, text
from fdsmlib.exports.rows import joined
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.rng import scramble
from fdsmlib.kernels.top_k import is_better, replace_root
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives import okapi
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.inputs.network import EdgeList
from fdsmlib.readers.inputs.nodes import read_node_values
from fdsmlib.settings.keyword_types import BMatchingOptions
from fdsmlib.settings.network import BMatching
from fdsmlib.sparse import stacked
from fdsmlib.type_aliases import Frame

_VIEW = View(values="strengths")


@public_on_edges
def b_matching(edges: Edges, **options: Unpack[BMatchingOptions]) -> Frame | None:
    """Choose heavy edges so that no node has more of them than its capacity.

    The result is the greedy matching, which has at least half the weight of the best one.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each chosen edge.

        src, dst
            The two ends of the edge.
        weight
            Its weight.

    Examples
    --------
    >>> b_matching([(1, 2, 2), (2, 3, 3), (3, 4, 2)], capacities={2: 2}).weight.tolist()
    [2.0, 3.0]
    """
    return run_algorithm("b-matching", edges, options)


@algorithm("b-matching")
def run(network: PartitionedNetwork, settings: BMatching) -> Output:
    capacities = np.full(network.n, settings.capacity)
    for table in (network.capacities, settings.capacities):
        if table is not None:
            nodes, values = read_node_values(
                table, network.ids, network.engine.session, settings.encoding, "capacity", strangers=True
            )
            capacities[nodes] = values.clip(max=2**53)
    blocks, is_backward = network.blocks(_VIEW), False
    bars, ties = np.where(capacities > 0, -np.inf, np.inf), np.zeros(network.n, np.int64)
    while True:
        is_backward = not is_backward
        found = blocks.map(_raise_block, (bars, ties, capacities, is_backward))
        new_bars, new_ties = map(np.concatenate, zip(*found, strict=True))
        if np.array_equal(new_bars, bars) and np.array_equal(new_ties, ties):
            break
        bars, ties = new_bars, new_ties
    matched = blocks.then(_matched, (bars, ties))
    if not settings.okapi:
        return network.by_edge(matched.then(lambda _, block: block.upper_edges()), "weight")
    rows = stacked([block.rows for block in matched.stream()])
    pairs = joined("\t", text(network.ids.take(rows.columns)), "\t", text(rows.values))
    return okapi.lines(
        text(network.ids.texts), "\t", text(capacities - rows.lengths()), grouped(rows.starts, pairs)
    )


@inline
def _tie(one: int, other: int) -> np.int64:
    return np.int64(scramble(uint64(min(one, other)) << uint64(32) | uint64(max(one, other))))


@kernel
def _raise_block(
    state: tuple[np.ndarray, np.ndarray, np.ndarray, bool], block: Block
) -> tuple[np.ndarray, np.ndarray]:
    """Return the new bar of each of the block's nodes, as a weight and the hash that breaks its ties."""
    (bars, ties, capacities, is_backward), (first, rows) = state, block
    bars, ties, height = bars.copy(), ties.copy(), len(rows.starts) - 1
    best, best_ties = np.empty(len(bars)), np.empty(len(bars), np.int64)
    for turn in range(height):
        row = height - 1 - turn if is_backward else turn
        node, capacity = first + row, capacities[first + row]
        if not 0 < capacity < rows.starts[row + 1] - rows.starts[row]:
            continue
        for i in range(capacity):
            best[i], best_ties[i] = -np.inf, 0
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            other, weight = rows.columns[entry], rows.values[entry]
            tie = _tie(node, other)
            is_among_best = is_better(weight, tie, best[0], best_ties[0])
            if is_among_best and not is_better(bars[other], ties[other], weight, tie):
                replace_root(best, best_ties, 0, capacity, weight, tie)
        bars[node], ties[node] = best[0], best_ties[0]
    return bars[first : first + height], ties[first : first + height]


def _matched(state: tuple[np.ndarray, np.ndarray], block: Block) -> Block:
    edges = EdgeList(block.entry_nodes(), block.rows.columns, block.rows.values)
    return block._replace(rows=block.rows.where(_pass_both_bars(edges, *state)))


@kernel
def _pass_both_bars(edges: EdgeList, bars: np.ndarray, ties: np.ndarray) -> np.ndarray:
    (src, dst, weights), kept = edges, np.ones(len(edges.src), np.bool_)
    for edge in range(len(src)):
        for end in (src[edge], dst[edge]):
            if is_better(bars[end], ties[end], weights[edge], _tie(src[edge], dst[edge])):
                kept[edge] = False
    return kept

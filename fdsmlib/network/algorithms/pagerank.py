"""PageRank (Page and others 1999), by power iteration.

Each node collects rank from the nodes that point at it, so no two workers write to the same place. The blocks
hold equally many edges, not equally many nodes. The rank of a dead end, a node without outgoing edges, is
spread in the same way as the surfer's jumps.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.kernels.jit import kernel
from fdsmlib.log import log
from fdsmlib.network.blocks import IN, OUT, PartitionedNetwork, View
from fdsmlib.network.primitives.sources import chosen_nodes
from fdsmlib.network.primitives.supersteps import warn_unconverged, weighted_sums
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import PageRankOptions
from fdsmlib.settings.network import PageRank
from fdsmlib.type_aliases import Frame


@public_on_edges
def pagerank(edges: Edges, **options: Unpack[PageRankOptions]) -> Frame | None:
    """Compute PageRank: the share of its time that a random surfer spends at each node.

    At each step the surfer follows an edge with the chance ``damping``, and otherwise jumps to a random
    node. From a node without outgoing edges, the surfer always jumps.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each node.

        id
            The node.
        pagerank
            Its PageRank. The column sums to 1.

    Examples
    --------
    >>> pagerank([("a", "b"), ("c", "b")], directed=True).round(3)
      id  pagerank
    0  a     0.213
    1  b     0.574
    2  c     0.213
    """
    return run_algorithm("pagerank", edges, options)


@algorithm("pagerank", uses_directions=True)
def run(network: PartitionedNetwork, settings: PageRank) -> Output:
    view = View(IN, "strengths" if network.is_weighted else "none", loops=True)
    jumps = _jumps(network, settings)
    out = _out_weights(network, view)
    inverse_out = np.divide(1, out, out=np.zeros(network.n), where=out > 0)
    ranks = jumps.copy()
    shares = ranks * inverse_out
    stuck = float(ranks[out == 0].sum())
    most = settings.max_iterations if settings.iterations is None else settings.iterations
    change, steps = np.inf, 0
    while steps < most and (settings.iterations is not None or change >= settings.tolerance):
        jumping = 1 - settings.damping * (1 - stuck)
        sums = network.per_node(view, weighted_sums, shares)
        change, stuck = _advance(sums, settings.damping, jumping, jumps, inverse_out, ranks, shares)
        steps += 1
    if settings.iterations is None and change >= settings.tolerance:
        warn_unconverged("PageRank", steps, f": the summed change is {change:.2g}")
    elif steps:
        log.info(f"After {steps:,} iterations the summed change is {change:.2g}.")
    return network.by_node("pagerank", pagerank=ranks)


def _jumps(network: PartitionedNetwork, settings: PageRank) -> np.ndarray:
    """Return the chance that a jump lands on each node."""
    chosen = chosen_nodes(
        network, settings.source, settings.personalization, "--personalization", settings.encoding, "share"
    )
    jumps = np.ones(network.n) if chosen is None else chosen
    if not jumps.any():
        raise InputError("Every share in --personalization is 0, so the surfer has nowhere to jump.")
    return jumps / jumps.sum()


def _out_weights(network: PartitionedNetwork, view: View) -> np.ndarray:
    if network.is_weighted:
        return network.strengths(View(OUT, view.values, loops=True))
    if not network.is_directed:
        return network.degrees(view)
    counts = network.blocks(view).map(
        lambda n, block: np.bincount(block.rows.columns, minlength=n), network.n
    )
    return sum(counts, np.zeros(network.n, np.int64))


@kernel
def _advance(
    sums: np.ndarray,
    damping: float,
    jumping: float,
    jumps: np.ndarray,
    inverse_out: np.ndarray,
    ranks: np.ndarray,
    shares: np.ndarray,
) -> tuple[float, float]:
    """Update the ranks, and the shares that the nodes send along each unit of weight.

    Return the total change of the ranks, and the rank that is stuck in dead ends.
    """
    change = stuck = 0.0
    for node in range(len(sums)):
        rank = damping * sums[node] + jumping * jumps[node]
        change += abs(rank - ranks[node])
        stuck += rank * (inverse_out[node] == 0)
        ranks[node], shares[node] = rank, rank * inverse_out[node]
    return change, stuck

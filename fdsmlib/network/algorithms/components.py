"""Connected components, by Borůvka's rounds.

In each superstep every node names one neighbour that is in another component, and the driver merges the two
components. This at least halves the number of unfinished components, whatever the network's diameter. The
nodes of the largest component are skipped, since their neighbours will name it (as in Sutton and others
2018).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy import uint64

from fdsmlib.engines.output import Output
from fdsmlib.kernels.jit import kernel
from fdsmlib.log import log
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import ComponentsOptions
from fdsmlib.settings.network import Components
from fdsmlib.type_aliases import Frame


@public_on_edges
def components(edges: Edges, **options: Unpack[ComponentsOptions]) -> Frame | None:
    """Find the connected components. In a directed network these are the weakly connected ones.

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
        component
            The lowest id in its component.

    Examples
    --------
    >>> components([(1, 2), (4, 3)]).component.tolist()
    [1, 1, 3, 3]
    """
    return run_algorithm("components", edges, options)


@algorithm("components", uses_directions=True)
def run(network: PartitionedNetwork, settings: Components) -> Output:
    roots = component_roots(network, View())
    sizes = np.bincount(roots)
    log.info(
        f"Components: {np.count_nonzero(sizes):,}. The largest has {sizes.max():,} of {network.n:,} nodes."
    )
    output = network.by_node(component=network.ids.take(roots))
    return replace(output, integers=network.ids.integers("id", "component"))


def component_roots(network: PartitionedNetwork, view: View) -> np.ndarray:
    """Return the lowest node of each node's component."""
    roots, largest = np.arange(network.n, dtype=np.int32), -1
    while _merge(roots, network.per_node(view, _strangers, (roots, largest))):
        largest = int(np.bincount(roots).argmax())
    return roots


@kernel
def _strangers(state: tuple[np.ndarray, int], block: Block) -> np.ndarray:
    """For each node of a block, return the root of another component that it has an edge to, or -1."""
    (roots, largest), (first, rows) = state, block
    found = np.full(len(rows.starts) - 1, -1, np.int32)
    for row in range(len(found)):
        own = roots[first + row]
        for entry in range(rows.starts[row], rows.starts[row + 1] if own != largest else 0):
            if roots[uint64(rows.columns[entry])] != own:
                found[row] = roots[uint64(rows.columns[entry])]
                break
    return found


@kernel
def _merge(roots: np.ndarray, strangers: np.ndarray) -> bool:
    """Merge each node's component with the one that it named, and return whether any node named one.

    A parent always has a lower number than its child, so one ascending pass at the end leaves every node
    pointing at its root.
    """
    is_changed = False
    for node in range(len(roots)):
        if strangers[node] >= 0:
            one, other, is_changed = node, int(strangers[node]), True
            while roots[one] != roots[other]:
                if roots[one] < roots[other]:
                    one, other = other, one
                # Rem's splicing: move the higher branch onto the lower while climbing it.
                parent, roots[one] = roots[one], roots[other]
                one = parent
    for node in range(len(roots)):
        roots[node] = roots[roots[node]]
    return is_changed

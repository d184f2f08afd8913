"""The clustering coefficient: the share of the ordered pairs of a node's neighbours that an edge joins.

In a directed network, a neighbour is one in either direction, as LDBC Graphalytics defines it. A node with
fewer than two neighbours has the coefficient 0.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pyarrow as pa

from fdsmlib.engines.output import Output
from fdsmlib.log import log
from fdsmlib.network.algorithms.triangles import count_triangles
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import ClusteringOptions
from fdsmlib.settings.network import Clustering
from fdsmlib.type_aliases import Frame


@public_on_edges
def clustering(edges: Edges, **options: Unpack[ClusteringOptions]) -> Frame | None:
    """Compute the clustering coefficient: the share of the pairs of a node's neighbours that are linked.

    In a directed network, a neighbour is one in either direction and the pairs are ordered, as LDBC
    Graphalytics defines it.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each node, or with ``overall=True`` one for the whole network.

        id
            The node. Left out with ``overall=True``.
        clustering
            Its coefficient, which is 0 if it has fewer than two neighbours. With ``overall=True``, the mean
            over all nodes.
        transitivity
            The linked pairs of neighbours of all nodes together, as a share of all such pairs. Only with
            ``overall=True``.

    Examples
    --------
    >>> clustering([(1, 2), (2, 3), (1, 3), (3, 4)], overall=True).transitivity.item()
    0.6
    """
    return run_algorithm("clustering", edges, options)


@algorithm("clustering", uses_directions=True)
def run(network: PartitionedNetwork, settings: Clustering) -> Output:
    view = View(values="ways" if network.is_directed else "none")
    linked = count_triangles(network, view)
    if not network.is_directed:
        # An undirected edge links two neighbours in both orders.
        linked = 2 * linked
    degrees = network.degrees(view)
    local = coefficients(linked, degrees)
    mean = float(local.mean())
    transitivity = float(linked.sum() / max((degrees * (degrees - 1)).sum(), 1))
    if settings.overall:
        return Output.of(pa.table({"clustering": [mean], "transitivity": [transitivity]}))
    log.info(f"The mean coefficient is {mean:.4g}, and the transitivity {transitivity:.4g}.")
    return network.by_node(clustering=local)


def coefficients(linked_pairs: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return each node's coefficient, given the number of ordered pairs of its neighbours that are linked."""
    return linked_pairs / (degrees * (degrees - 1)).clip(1)

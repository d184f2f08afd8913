"""Jaccard's similarity of each edge's ends: the share of their neighbours that they have in common."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.primitives.overlap import overlaps
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.inputs.network import EdgeList
from fdsmlib.settings.keyword_types import JaccardOptions
from fdsmlib.settings.network import Jaccard
from fdsmlib.type_aliases import Frame


@public_on_edges
def jaccard(edges: Edges, **options: Unpack[JaccardOptions]) -> Frame | None:
    """Compute the Jaccard similarity of the two ends of each edge.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each edge.

        src, dst
            The two ends of the edge.
        jaccard
            The number of common neighbours, divided by the number of nodes that are a neighbour of either
            end.
        distance
            With ``distance=True``, this replaces ``jaccard``. It is 1 / jaccard − 1, or null if the ends
            have no common neighbour.

    Examples
    --------
    >>> jaccard([(1, 2), (2, 3), (1, 3), (3, 4)]).jaccard.round(2).tolist()
    [0.33, 0.25, 0.25, 0.0]
    """
    return run_algorithm("jaccard", edges, options)


@algorithm("jaccard")
def run(network: PartitionedNetwork, settings: Jaccard) -> Output:
    counts = overlaps(network, np.ones(network.n), settings)
    shares = counts.then(_shares, (network.degrees(View()), settings.distance))
    return network.by_edge(shares, "distance" if settings.distance else "jaccard")


def _shares(state: tuple[np.ndarray, bool], edges: EdgeList) -> EdgeList:
    degrees, as_distance = state
    common = edges.weights
    union = degrees[edges.src] + degrees[edges.dst] - common
    if as_distance:
        return edges._replace(weights=(union - common) / np.where(common > 0, common, np.nan))
    return edges._replace(weights=common / union)

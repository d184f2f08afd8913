"""Adamic and Adar's (2003) similarity of the two ends of each edge: rare common neighbours count most."""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.primitives.overlap import overlaps
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import AdamicAdarOptions
from fdsmlib.settings.network import AdamicAdar
from fdsmlib.type_aliases import Frame


@public_on_edges
def adamic_adar(edges: Edges, **options: Unpack[AdamicAdarOptions]) -> Frame | None:
    """Compute the Adamic-Adar similarity of the two ends of each edge.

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
        adamic_adar
            The sum of 1 / ln(degree) over their common neighbours, so that rare neighbours count most.

    Examples
    --------
    >>> adamic_adar([(1, 2), (2, 3), (1, 3), (3, 4)]).adamic_adar.round(2).tolist()
    [0.91, 1.44, 1.44, 0.0]
    """
    return run_algorithm("adamic-adar", edges, options)


@algorithm("adamic-adar")
def run(network: PartitionedNetwork, settings: AdamicAdar) -> Output:
    degrees = network.degrees(View())
    # A node of degree 1 is nobody's common neighbour, whatever a Bloom filter says.
    worth = np.where(degrees > 1, 1 / np.log(degrees.clip(2)), 0.0)
    return network.by_edge(overlaps(network, worth, settings), "adamic_adar")

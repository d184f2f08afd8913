"""Leiden communities. The method is in ``fdsmlib.kernels.leiden``, because a run's groups use it too."""

from __future__ import annotations

from typing import Unpack

from fdsmlib.engines.output import Output
from fdsmlib.kernels.leiden import find_communities
from fdsmlib.log import log
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import LeidenOptions
from fdsmlib.settings.network import Leiden
from fdsmlib.type_aliases import Frame
from fdsmlib.wording import counted


@public_on_edges
def leiden(edges: Edges, **options: Unpack[LeidenOptions]) -> Frame | None:
    """Find connected communities of high modularity, by the Leiden method.

    The number of communities follows from the network and from ``resolution``. All edges must fit on the
    driver.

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
        label
            Its community, numbered from 0 with the largest first. A node without edges is a community.

    Examples
    --------
    >>> leiden([(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]).label.tolist()
    [0, 0, 0, 1, 1, 1]
    """
    return run_algorithm("leiden", edges, options)


@algorithm("leiden")
def run(network: PartitionedNetwork, settings: Leiden) -> Output:
    rows = network.whole(View(values="strengths"))
    labels, quality = find_communities(
        rows, settings.resolution, settings.iterations, settings.restarts, settings.seed
    )
    log.info(f"Found {counted(int(labels.max()) + 1, 'community')}. The modularity is {quality:.4f}.")
    return network.by_node(label=labels)

"""SybilRank (Cao and others 2012): trust spreads from real accounts, and is then divided by the degree.

The spreading stops long before trust is evenly mixed. Few edges lead from real accounts to fake ones, so by
then little trust has reached the fake ones.
"""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.primitives.sources import chosen_nodes
from fdsmlib.network.primitives.supersteps import weighted_sums
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import SybilRankOptions
from fdsmlib.settings.network import SybilRank
from fdsmlib.type_aliases import Frame, Source


@public_on_edges
def sybilrank(
    edges: Edges, trusted: Source | None = None, **options: Unpack[SybilRankOptions]
) -> Frame | None:
    """Spread trust from accounts that are known to be real, so that fake accounts end with little.

    Parameters
    ----------
    edges
    trusted
        The ids of accounts that are known to be real, as a list, a table or a file. Give either this or
        ``source``.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node.

        id
            The node.
        sybilrank
            Its trust, divided by its weighted degree. The lowest are the most suspect.

    Examples
    --------
    >>> sybilrank([(1, 2), (2, 3), (1, 3), (3, 4)], trusted=[1]).sybilrank.round(2).tolist()
    [0.0, 1.0, 0.67, 0.0]
    """
    return run_algorithm("sybilrank", edges, {**options, "trusted": trusted})


@algorithm("sybilrank")
def run(network: PartitionedNetwork, settings: SybilRank) -> Output:
    trusted = chosen_nodes(network, settings.source, settings.trusted, "--trusted", settings.encoding)
    if trusted is None:
        raise InputError(
            "SybilRank needs accounts that are known to be real. Give --trusted FILE or --source ID."
        )
    view = View(values="strengths")
    strengths = network.strengths(view)
    inverse_strengths = np.divide(1, strengths, out=np.zeros(network.n), where=strengths > 0)
    ranks = trusted * (settings.total_trust or network.n) / trusted.sum() * inverse_strengths
    for _ in range(settings.iterations or math.ceil(math.log10(network.n))):
        ranks = network.per_node(view, weighted_sums, ranks) * inverse_strengths
    return network.by_node("sybilrank", sybilrank=ranks)

"""The graph without its first-order semi-metric edges: those longer than the other two sides of a triangle.

Every shortest distance stays as it was.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.neighbours import common_entries
from fdsmlib.network.blocks import PartitionedNetwork, View
from fdsmlib.network.primitives.overlap import edges_in, row_runs, scratch_for
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.inputs.network import EdgeList
from fdsmlib.settings.keyword_types import SemiMetricOptions
from fdsmlib.settings.network import SemiMetric
from fdsmlib.sparse import Matrix
from fdsmlib.type_aliases import Frame

_TIE = 1 - 1e-12
"""Allows for rounding, so that a detour of 0.1 + 0.7 does not count as shorter than an edge of 0.8."""


@public_on_edges
def semi_metric(edges: Edges, **options: Unpack[SemiMetricOptions]) -> Frame | None:
    """Remove each edge that is longer than a detour of two edges, and return the others.

    Weights are taken as lengths; in a run's backbone an edge has the length 1 / strength. Every shortest
    distance stays as it was.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each edge that is kept.

        src, dst
            The two ends of the edge.
        weight
            Its length.

    Examples
    --------
    >>> semi_metric([(1, 2, 0.5), (2, 3, 1.0), (1, 3, 2.0)]).weight.tolist()
    [0.5, 1.0]
    """
    return run_algorithm("semi-metric", edges, options)


@algorithm("semi-metric")
def run(network: PartitionedNetwork, settings: SemiMetric) -> Output:
    graph = network.whole(View(values="lengths"))
    return network.by_edge(row_runs(network, graph).then(_metric_edges, graph), "weight")


def _metric_edges(graph: Matrix, run: range) -> EdgeList:
    edges = edges_in(graph, run)
    kept = np.ones(len(edges.src), bool)
    _find_detours(graph, *edges, scratch_for(graph, run), kept)
    return EdgeList(*(column[kept] for column in edges))


@kernel
def _find_detours(
    graph: Matrix, src: np.ndarray, dst: np.ndarray, lengths: np.ndarray, found: np.ndarray, kept: np.ndarray
) -> None:
    shorter, longer = found[0], found[1]
    for edge in range(len(src)):
        for i in range(common_entries(graph, src[edge], dst[edge], shorter, longer)):
            if graph.values[shorter[i]] + graph.values[longer[i]] < _TIE * lengths[edge]:
                kept[edge] = False

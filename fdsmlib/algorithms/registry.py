"""Every algorithm by its command's name, with what the caller must know to prepare its input."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdsmlib.algorithms import (
    adamic_adar,
    b_matching,
    clustering,
    components,
    jaccard,
    kcore,
    kmeans,
    leiden,
    pagerank,
    parw,
    semi_clusters,
    semi_metric,
    shortest_paths,
    spinner,
    sybilrank,
    triangles,
)
from fdsmlib.algorithms.blocks import PartitionedNetwork
from fdsmlib.engines import Engine
from fdsmlib.engines.output import Output
from fdsmlib.readers.columns.numbering import Ids


@dataclass(frozen=True)
class GraphAlgorithm:
    """An algorithm whose input is a network."""

    run: Callable[[PartitionedNetwork, Any], Output]
    """Takes the network and the algorithm's settings, whose class `fdsmlib.settings.network` defines."""
    uses_directions: bool = False
    """Whether it is defined for directed networks. If not, the user is told that directions are ignored."""
    weights_are_lengths: bool = False
    """Whether a larger weight means further apart. If so, a run's backbone is weighted by 1 / strength."""


@dataclass(frozen=True)
class PointAlgorithm:
    """An algorithm whose input is a table of points."""

    run: Callable[[Ids, np.ndarray, Engine, Any], Output]
    """Takes the ids, a row of coordinates for each, the engine and the algorithm's settings."""


REGISTRY: dict[str, GraphAlgorithm | PointAlgorithm] = {
    "parw": GraphAlgorithm(parw.run),
    "leiden": GraphAlgorithm(leiden.run),
    "pagerank": GraphAlgorithm(pagerank.run, uses_directions=True),
    "components": GraphAlgorithm(components.run, uses_directions=True),
    "kcore": GraphAlgorithm(kcore.run),
    "triangles": GraphAlgorithm(triangles.run),
    "clustering": GraphAlgorithm(clustering.run, uses_directions=True),
    "shortest-paths": GraphAlgorithm(shortest_paths.run, uses_directions=True, weights_are_lengths=True),
    "jaccard": GraphAlgorithm(jaccard.run),
    "adamic-adar": GraphAlgorithm(adamic_adar.run),
    "semi-metric": GraphAlgorithm(semi_metric.run, weights_are_lengths=True),
    "semi-clusters": GraphAlgorithm(semi_clusters.run),
    "sybilrank": GraphAlgorithm(sybilrank.run),
    "b-matching": GraphAlgorithm(b_matching.run),
    "spinner": GraphAlgorithm(spinner.run, uses_directions=True),
    "kmeans": PointAlgorithm(kmeans.run),
}

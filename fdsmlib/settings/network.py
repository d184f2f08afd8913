"""The options of ``fdsm graph``. Each algorithm has a class, whose docstring is the help of its command."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from fdsmlib.settings import shaping
from fdsmlib.settings.kinds import (
    COLUMN,
    IDS,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    SWITCH,
    TABLE,
    choice,
    option,
    real,
    whole,
)
from fdsmlib.settings.shared import TableSettings
from fdsmlib.type_aliases import Source

_ALGORITHM = "algorithm"
_SEED = (
    _ALGORITHM,
    whole(0),
    0,
    "The seed of the random choices. The same input and seed give the same result.",
)


def _most_iterations(default: int) -> int:
    return option(
        _ALGORITHM,
        whole(1),
        default,
        "Stop after this many iterations, with a warning, if the result has not converged.",
    )


@dataclass(frozen=True)
class AlgorithmSettings(TableSettings):
    """The options of every algorithm."""

    okapi: bool = option("output", SWITCH, False, "Write Okapi's text format instead of a table.")


@dataclass(frozen=True)
class GraphSettings(AlgorithmSettings):
    """The options of every algorithm that reads a network."""

    weights_are_lengths: ClassVar[bool] = False
    """Whether a larger weight means further apart. If so, a run's backbone is weighted by 1 / strength."""
    src_col: str | int | list[str | int] | None = option(
        "ingest",
        shaping.KEY,
        None,
        f"The column of the nodes where edges start, by name or by position from 1. {shaping.KEY_HELP}",
    )
    dst_col: str | int | list[str | int] | None = option(
        "ingest",
        shaping.KEY,
        None,
        f"The column of the nodes where edges end, by name or by position from 1. {shaping.KEY_HELP}",
    )
    layout: str = option(
        "ingest",
        choice("edges", "adjacency", "matrix"),
        "edges",
        "What each row of the input holds: one edge (edges), a node and its neighbours (adjacency), or a "
        "node's row of a square table (matrix).",
    )
    where: list[str] | None = option(*shaping.WHERE)
    day_first: bool | None = option(*shaping.DAY_FIRST)
    item_separator: str | None = option(
        *shaping.ITEM_SEPARATOR[:3],
        "Each cell of the nodes where edges end holds a list with this separator.",
    )
    fold_case: bool = option(*shaping.FOLD_CASE)
    columns: list[str | int] | None = option(*shaping.COLUMNS)
    drop_columns: list[str | int] | None = option(*shaping.DROP_COLUMNS)
    present: list[str] | None = option(*shaping.PRESENT)
    nodes: Source | None = option(
        "ingest", TABLE, None, "A list of nodes to include even if they have no edge."
    )
    directed: bool | None = option(
        "ingest",
        SWITCH,
        None,
        "Whether edges have a direction. By default they do only if the input says so, as a NetworkX DiGraph "
        "or a network file can.",
    )


@dataclass(frozen=True)
class WeightedSettings(GraphSettings):
    """The options of every algorithm that uses the weights of edges."""

    weights: bool = option(
        "ingest",
        SWITCH,
        True,
        "Whether to use the weights of the edges. If not, every edge has the weight 1.",
    )
    weight_col: str | int | None = option(
        "ingest",
        COLUMN,
        None,
        "The column of the weights. By default it is found by its usual names or, if the columns have no "
        "names, it is the third.",
    )


@dataclass(frozen=True)
class Parw(WeightedSettings):
    """Find communities by absorbing random walks, or classify nodes from a few labelled ones."""

    k: int | None = option(
        _ALGORITHM,
        whole(1),
        None,
        "The number of centres. By default, the number with the best modularity is searched for.",
    )
    labels: Source | None = option(
        _ALGORITHM,
        TABLE,
        None,
        "A table of ids and their classes. If given, the other nodes are classified, and no communities "
        "are searched for.",
    )
    fitness: str = option(
        _ALGORITHM,
        choice("1", "2"),
        "1",
        "Which of the two fitness functions of Papamichail (2017) chooses a community's next centre.",
    )
    steps: int = option(
        _ALGORITHM, whole(1), 10, "The number of steps that the walks take before the centres move."
    )
    restarts: int = option(
        _ALGORITHM,
        whole(1),
        20,
        "How often the search is started. Each restart takes the best result so far and moves some of its "
        "centres.",
    )
    max_iterations: int = _most_iterations(1000)
    seed: int = option(*_SEED)


@dataclass(frozen=True)
class Leiden(WeightedSettings):
    """Find connected communities of high modularity, by the Leiden method."""

    resolution: float = option(
        _ALGORITHM, POSITIVE, 1.0, "The resolution of the modularity. A higher one gives smaller communities."
    )
    iterations: int = option(
        _ALGORITHM, whole(1), 2, "The number of passes, each of which starts from the result of the last."
    )
    restarts: int | None = option(
        _ALGORITHM,
        whole(1),
        None,
        "The number of random starts, of which the best is kept. By default it falls from 10 for up to "
        "100,000 edges to 1 for more than 500,000.",
    )
    seed: int = option(*_SEED)


@dataclass(frozen=True)
class PageRank(WeightedSettings):
    """Give the share of its time that a random surfer spends at each node."""

    damping: float = option(
        _ALGORITHM, SHARE, 0.85, "The chance that the surfer follows an edge instead of jumping."
    )
    tolerance: float = option(
        _ALGORITHM, POSITIVE, 1e-8, "Stop when an iteration changes the ranks by less than this in total."
    )
    iterations: int | None = option(
        _ALGORITHM, whole(0), None, "Run exactly this many iterations, instead of stopping at convergence."
    )
    max_iterations: int = _most_iterations(1000)
    personalization: Source | None = option(
        _ALGORITHM,
        TABLE,
        None,
        "A table of the ids that the surfer jumps to, with optional weights. By default these are all nodes.",
    )
    source: Sequence[str] | None = option(
        _ALGORITHM,
        IDS,
        None,
        "One or more ids that the surfer jumps to. This is an alternative to --personalization.",
    )


@dataclass(frozen=True)
class Components(GraphSettings):
    """Name each node's (weakly) connected component by its lowest id."""


@dataclass(frozen=True)
class KCore(GraphSettings):
    """Give each node's core number: the largest k for which it is in a subgraph of minimum degree k."""

    k: int = option(_ALGORITHM, whole(0), 0, "Keep only the nodes whose core number is at least this.")


@dataclass(frozen=True)
class Triangles(GraphSettings):
    """Count the triangles at each node, or list them."""

    list: bool = option(
        _ALGORITHM, SWITCH, False, "List every triangle, instead of counting them at each node."
    )


@dataclass(frozen=True)
class Clustering(GraphSettings):
    """Give the share of the pairs of a node's neighbours that are linked."""

    overall: bool = option(
        _ALGORITHM,
        SWITCH,
        False,
        "Give one row for the whole network, with the mean coefficient and the transitivity.",
    )


@dataclass(frozen=True)
class ShortestPaths(WeightedSettings):
    """Give the distance from one or many sources to every node."""

    weights_are_lengths = True
    source: Sequence[str] | None = option(
        _ALGORITHM, IDS, None, "One or more ids of nodes to measure the distances from."
    )
    source_share: float | None = option(
        _ALGORITHM,
        real("above 0 and at most 1", 0, 1 + 1e-12),
        None,
        "Draw this share of the nodes at random as sources, instead of naming them.",
    )
    seed: int = option(*_SEED)


@dataclass(frozen=True)
class AdamicAdar(GraphSettings):
    """Score each edge by the sum of 1 / ln(degree) over the common neighbours of its ends."""

    approximate: bool = option(
        _ALGORITHM,
        SWITCH,
        False,
        "Find common neighbours with Bloom filters, which need less memory but may overestimate.",
    )
    bloom_bits: int = option(
        _ALGORITHM,
        whole(1),
        8,
        "The size of the Bloom filters in bits per neighbour. Only used with --approximate.",
    )


@dataclass(frozen=True)
class Jaccard(AdamicAdar):
    """Score each edge by the share of its ends' neighbours that they have in common."""

    distance: bool = option(
        _ALGORITHM, SWITCH, False, "Give the distance 1 / Jaccard − 1 instead of the similarity."
    )


@dataclass(frozen=True)
class SemiMetric(WeightedSettings):
    """Remove each edge that is longer than a detour of two edges, and give the others."""

    weights_are_lengths = True


@dataclass(frozen=True)
class SemiClusters(WeightedSettings):
    """Find small, overlapping groups with heavy edges inside them and light edges leaving them."""

    iterations: int = option(
        _ALGORITHM,
        whole(1),
        10,
        "The largest number of rounds in which nodes pass clusters on to their neighbours.",
    )
    max_clusters: int = option(
        _ALGORITHM, whole(1), 2, "The number of clusters that each node keeps, and that it passes on."
    )
    capacity: int = option(_ALGORITHM, whole(2), 4, "The largest number of nodes in a cluster.")
    boundary_factor: float = option(
        _ALGORITHM,
        NOT_NEGATIVE,
        0.5,
        "How much an edge that leaves a cluster counts against it, relative to an edge inside.",
    )


@dataclass(frozen=True)
class SybilRank(WeightedSettings):
    """Spread trust from accounts that are known to be real, so that fake accounts end with little."""

    trusted: Source | None = option(
        _ALGORITHM, TABLE, None, "A table of the ids of accounts that are known to be real."
    )
    source: Sequence[str] | None = option(
        _ALGORITHM,
        IDS,
        None,
        "One or more ids of accounts that are known to be real. This is an alternative to --trusted.",
    )
    iterations: int | None = option(
        _ALGORITHM,
        whole(1),
        None,
        "The number of steps for which trust spreads. By default it is log10 of the number of nodes, "
        "rounded up.",
    )
    total_trust: float | None = option(
        _ALGORITHM,
        POSITIVE,
        None,
        "The trust that the real accounts share at the start. By default it is the number of nodes.",
    )


@dataclass(frozen=True)
class BMatching(WeightedSettings):
    """Choose heavy edges so that no node has more than its capacity."""

    capacity: int = option(
        _ALGORITHM,
        whole(0),
        1,
        "The number of edges that a node may keep, unless it has a capacity of its own.",
    )
    capacities: Source | None = option(
        _ALGORITHM, TABLE, None, "A table of ids and the number of edges that each may keep."
    )


@dataclass(frozen=True)
class Spinner(WeightedSettings):
    """Cut the graph into parts that hold about as many edges each, with few edges between them."""

    k: int = option(_ALGORITHM, whole(1), 32, "The number of partitions.")
    slack: float = option(
        _ALGORITHM,
        NOT_NEGATIVE,
        0.05,
        "The share by which a partition's load, the sum of its nodes' degrees, may exceed the mean.",
    )
    penalty: float = option(
        _ALGORITHM, NOT_NEGATIVE, 1.0, "How strongly nodes avoid partitions that are already full."
    )
    previous: Source | None = option(
        _ALGORITHM, TABLE, None, "A table of ids and their partitions from an earlier result, to start from."
    )
    tolerance: float = option(
        _ALGORITHM,
        NOT_NEGATIVE,
        0.001,
        "Stop when five rounds improve the nodes' mean score by less than this.",
    )
    max_iterations: int = _most_iterations(290)
    seed: int = option(*_SEED)


@dataclass(frozen=True)
class KMeans(AlgorithmSettings):
    """Cluster points around k centres. A row holds an id and its coordinates."""

    k: int | None = option(
        _ALGORITHM,
        whole(1),
        None,
        "The number of clusters. By default it is the number of starting points, or else 3.",
    )
    start: Sequence[str] | None = option(
        _ALGORITHM,
        IDS,
        None,
        "The ids of the points that are the first centres. By default k-means++ chooses them.",
    )
    restarts: int = option(
        _ALGORITHM,
        whole(1),
        10,
        "The number of random starts, of which the one with the tightest clusters is kept. Not used if "
        "starting points are given.",
    )
    tolerance: float = option(
        _ALGORITHM, NOT_NEGATIVE, 0.0, "Stop when an iteration moves the centres by at most this in total."
    )
    max_iterations: int = _most_iterations(300)
    seed: int = option(*_SEED)


ALGORITHMS: dict[str, type[AlgorithmSettings]] = {
    "parw": Parw,
    "leiden": Leiden,
    "pagerank": PageRank,
    "components": Components,
    "kcore": KCore,
    "triangles": Triangles,
    "clustering": Clustering,
    "shortest-paths": ShortestPaths,
    "jaccard": Jaccard,
    "adamic-adar": AdamicAdar,
    "semi-metric": SemiMetric,
    "semi-clusters": SemiClusters,
    "sybilrank": SybilRank,
    "b-matching": BMatching,
    "spinner": Spinner,
    "kmeans": KMeans,
}
"""Each command's settings. Its code is in `fdsmlib.network.algorithms`, which needs numba."""
COMMANDS = {f"graph {name}": settings for name, settings in ALGORITHMS.items()}

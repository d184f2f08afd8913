"""The public functions that put nodes or points into groups."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack, overload

from fdsmlib.assessment.api import Run
from fdsmlib.network.running import run_algorithm
from fdsmlib.settings.keyword_types import (
    ComponentsOptions,
    KMeansOptions,
    LeidenOptions,
    ParwOptions,
    SemiClustersOptions,
    SpinnerOptions,
)
from fdsmlib.settings.public import public
from fdsmlib.type_aliases import Frame, LocalSource, Source, SparkInput

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame as SparkFrame


@overload
def parw(
    edges: SparkInput | Run[SparkFrame], k: int | None = None, **options: Unpack[ParwOptions]
) -> SparkFrame: ...
@overload
def parw(
    edges: LocalSource | Run[pd.DataFrame], k: int | None = None, **options: Unpack[ParwOptions]
) -> pd.DataFrame: ...
@public
def parw(edges: Source | Run[Frame], k: int | None = None, **options: Unpack[ParwOptions]) -> Frame | None:
    """Find communities by absorbing random walks, or classify nodes from a few labelled ones.

    Each node joins the centre that a short random walk from it is most likely to reach first (Papamichail
    2017). Given ``labels``, the labelled nodes take the place of the centres.

    Parameters
    ----------
    edges
        An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run, which
        stands for the positive pairs of its backbone.
    k
        The number of centres. By default, the number with the best modularity is searched for. A component
        without a centre is a community too, so there may be more than k communities.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

        id
            The node.
        label
            Its community, numbered from 0. Given ``labels``, its most likely class, or null if it has no
            path to a labelled node.
        clustering
            The mean clustering coefficient within its community. Only without ``labels``.
        probability
            The chance that a walk from the node ends in that class. Only with ``labels``.

    Examples
    --------
    >>> parw([(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)], k=2).label.tolist()
    [0, 0, 0, 1, 1, 1]
    """
    return run_algorithm("parw", edges, {**options, "k": k})


@overload
def leiden(edges: SparkInput | Run[SparkFrame], **options: Unpack[LeidenOptions]) -> SparkFrame: ...
@overload
def leiden(edges: LocalSource | Run[pd.DataFrame], **options: Unpack[LeidenOptions]) -> pd.DataFrame: ...
@public
def leiden(edges: Source | Run[Frame], **options: Unpack[LeidenOptions]) -> Frame | None:
    """Find connected communities of high modularity, by the Leiden method.

    The number of communities follows from the network and from ``resolution``. All edges must fit on the
    driver.

    Parameters
    ----------
    edges
        An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run, which
        stands for the positive pairs of its backbone.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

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


@overload
def components(edges: SparkInput | Run[SparkFrame], **options: Unpack[ComponentsOptions]) -> SparkFrame: ...
@overload
def components(
    edges: LocalSource | Run[pd.DataFrame], **options: Unpack[ComponentsOptions]
) -> pd.DataFrame: ...
@public
def components(edges: Source | Run[Frame], **options: Unpack[ComponentsOptions]) -> Frame | None:
    """Find the connected components. In a directed network these are the weakly connected ones.

    Parameters
    ----------
    edges
        An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run, which
        stands for the positive pairs of its backbone.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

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


@overload
def semi_clusters(
    edges: SparkInput | Run[SparkFrame], **options: Unpack[SemiClustersOptions]
) -> SparkFrame: ...
@overload
def semi_clusters(
    edges: LocalSource | Run[pd.DataFrame], **options: Unpack[SemiClustersOptions]
) -> pd.DataFrame: ...
@public
def semi_clusters(edges: Source | Run[Frame], **options: Unpack[SemiClustersOptions]) -> Frame | None:
    """Find small, overlapping groups with heavy edges inside them and light edges leaving them.

    Parameters
    ----------
    edges
        An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run, which
        stands for the positive pairs of its backbone.
    **options

    Returns
    -------
    DataFrame or None
        A row for each member of each cluster. It is a Spark DataFrame if the input is on Spark, and a
        pandas DataFrame otherwise. With ``to`` or ``out``, the table is written and None is returned.

        id
            The node. It may be a member of several clusters.
        label
            The cluster, numbered from 0 with the best score first.
        score
            ``inner − boundary_factor × boundary``, divided by the number of pairs of members. A node that
            has no neighbour is a cluster with the score 0.
        inner
            The total weight of the edges inside the cluster.
        boundary
            The total weight of the edges that leave the cluster.

    Examples
    --------
    >>> semi_clusters([(1, 2, 9), (2, 3, 1), (3, 4, 5)]).query("label == 0").id.tolist()
    [1, 2]
    """
    return run_algorithm("semi-clusters", edges, options)


@overload
def spinner(
    edges: SparkInput | Run[SparkFrame], k: int | None = None, **options: Unpack[SpinnerOptions]
) -> SparkFrame: ...
@overload
def spinner(
    edges: LocalSource | Run[pd.DataFrame], k: int | None = None, **options: Unpack[SpinnerOptions]
) -> pd.DataFrame: ...
@public
def spinner(
    edges: Source | Run[Frame], k: int | None = None, **options: Unpack[SpinnerOptions]
) -> Frame | None:
    """Cut the network into partitions with about equally many edges, and few edges between them.

    A partition's load is the sum of its nodes' degrees. A warning is logged if the loads cannot be kept
    within ``slack`` of their mean.

    Parameters
    ----------
    edges
        An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run, which
        stands for the positive pairs of its backbone.
    k
        The number of partitions, 32 by default.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

        id
            The node.
        label
            Its partition, from 0 to k − 1.

    Examples
    --------
    >>> sorted(spinner([(1, 2), (3, 4)], k=2).label)
    [0, 0, 1, 1]
    """
    return run_algorithm("spinner", edges, {**options, "k": k})


@overload
def kmeans(points: SparkInput, k: int | None = None, **options: Unpack[KMeansOptions]) -> SparkFrame: ...
@overload
def kmeans(points: LocalSource, k: int | None = None, **options: Unpack[KMeansOptions]) -> pd.DataFrame: ...
@public
def kmeans(points: Source, k: int | None = None, **options: Unpack[KMeansOptions]) -> Frame | None:
    """Cluster points around k centres.

    Parameters
    ----------
    points
        A file, a table or any data frame whose rows hold an id and its coordinates, or an array with a row
        for each point.
    k
        The number of clusters. By default it is the number of points in ``start``, or else 3.
    **options

    Returns
    -------
    DataFrame or None
        A row for each point. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

        id
            The point's id, or its row number if the input has no ids.
        label
            Its cluster, numbered from 0. Given ``start``, the clusters are numbered in that order.

    Examples
    --------
    >>> kmeans([[0, 0], [9, 9], [1, 0]], k=2).label.tolist()
    [0, 1, 0]
    """
    return run_algorithm("kmeans", points, {**options, "k": k})

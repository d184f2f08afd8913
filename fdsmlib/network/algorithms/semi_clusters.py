"""Semi-clusters (Malewicz and others 2010, section 5.4): small groups, which may overlap.

A cluster of n nodes has the score (inner − factor × boundary) / (n (n − 1) / 2), where inner is the weight of
the edges inside it and boundary is the weight of those that leave it. In each superstep a node looks at the
clusters that its neighbours pass on, both as they are and with itself added. It passes on the best of them,
and keeps the best of those that it is a member of. A cluster of one node ranks last, because otherwise no
cluster would grow.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np
import pyarrow as pa

from fdsmlib.engines.output import Output
from fdsmlib.exports.okapi import grouped, text
from fdsmlib.exports.rows import joined
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.neighbours import first_at_least
from fdsmlib.kernels.pointers import borrowed
from fdsmlib.log import log
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives import okapi
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.settings.keyword_types import SemiClustersOptions
from fdsmlib.settings.network import SemiClusters
from fdsmlib.sparse import starts_of
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Frame

_VIEW = View(values="strengths")
_PASSED, _KEPT = range(2)
_SCORE, _INNER, _BOUNDARY = range(3)
_NOBODY = np.iinfo(np.int32).max
_ALONE = -1e300


@public_on_edges
def semi_clusters(edges: Edges, **options: Unpack[SemiClustersOptions]) -> Frame | None:
    """Find small, overlapping groups with heavy edges inside them and light edges leaving them.

    Parameters
    ----------
    edges
    **options

    Returns
    -------
    DataFrame or None
        A row for each member of each cluster.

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


@algorithm("semi-clusters")
def run(network: PartitionedNetwork, settings: SemiClusters) -> Output:
    """Grow the clusters until they stay the same.

    The state is two arrays, indexed by node, list (passed on or kept) and rank, with the best cluster first.
    ``members`` holds a cluster's nodes in ascending order, padded with ``_NOBODY``. ``figures`` holds its
    score, inner weight and boundary weight.
    """
    shape, capacity = (network.n, 2, settings.max_clusters), min(settings.capacity, network.n)
    network.require(
        3 * np.prod(shape, dtype=float) * (4 * capacity + 24), "The clusters", ", or lower --max-clusters"
    )
    members, figures = np.full((*shape, capacity), _NOBODY, np.int32), np.full((*shape, 3), -np.inf)
    strengths = network.strengths(_VIEW)
    members[:, :, 0, 0] = np.arange(network.n)[:, None]
    figures[:, :, 0] = np.column_stack([np.full(network.n, _ALONE), np.zeros(network.n), strengths])[:, None]
    for _ in range(settings.iterations):
        found = network.blocks(_VIEW).map(
            _advance_block, (members, figures, strengths, settings.boundary_factor)
        )
        before = members
        members, figures = map(np.concatenate, zip(*found, strict=True))
        if np.array_equal(before, members):
            break
    else:
        log.warning(
            f"The clusters have not converged after {settings.iterations} iterations. Raise --iterations."
        )
    return _output(network, members[:, _KEPT], figures[:, _KEPT], settings.okapi)


def _output(network: PartitionedNetwork, members: np.ndarray, figures: np.ndarray, as_okapi: bool) -> Output:
    # A node stays alone only if it has no neighbour.
    is_kept = figures[..., _SCORE] > _ALONE
    is_kept[:, 0] = True
    figures[figures[..., _SCORE] == _ALONE, _SCORE] = 0
    if as_okapi:
        members, figures = members[:, ::-1][is_kept[:, ::-1]], figures[:, ::-1][is_kept[:, ::-1]]
        names = text(network.ids.take(members[members < _NOBODY]))
        listed = grouped(starts_of((members < _NOBODY).sum(axis=1)), names, " ")
        score, inner, boundary = map(text, figures.T)
        clusters = joined("[ ", listed, "  | ", score, ", ", inner, ", ", boundary, " ] ")
        return okapi.lines(text(network.ids.texts), "\t", grouped(starts_of(is_kept.sum(axis=1)), clusters))
    members, first = np.unique(members[is_kept], axis=0, return_index=True)
    order = np.argsort(-figures[is_kept][first, _SCORE], kind="stable")
    members, figures = members[order], figures[is_kept][first[order]]
    labels = np.nonzero(members < _NOBODY)[0]
    columns = {"id": network.ids.take(members[members < _NOBODY]), "label": to_arrow(labels)}
    columns |= {name: to_arrow(figures[labels, at]) for at, name in enumerate(("score", "inner", "boundary"))}
    return Output.of(pa.table(columns), network.ids.integers("id"))


@inline
def _offer(members: np.ndarray, figures: np.ndarray, cluster: np.ndarray, offered: np.ndarray) -> None:
    """Put a cluster in its place in a list, unless it is there already or too weak."""
    place = len(members) - 1
    if offered[_SCORE] <= figures[place, _SCORE]:
        return
    for listed in range(len(members)):
        same = 0
        for i in range(len(cluster)):
            same += members[listed, i] == cluster[i]
        if same == len(cluster):
            return
    while True:
        is_last = place == 0 or offered[_SCORE] <= figures[place - 1, _SCORE]
        for i in range(len(cluster)):
            members[place, i] = cluster[i] if is_last else members[place - 1, i]
        for i in range(3):
            figures[place, i] = offered[i] if is_last else figures[place - 1, i]
        if is_last:
            return
        place -= 1


@kernel
def _advance_block(
    state: tuple[np.ndarray, np.ndarray, np.ndarray, float], block: Block
) -> tuple[np.ndarray, np.ndarray]:
    (members, figures, strengths, factor), (first, rows) = state, block
    stop = first + len(rows.starts) - 1
    result = members[first:stop].copy(), figures[first:stop].copy()
    members, figures, (new_members, new_figures) = borrowed((members, figures, result))
    grown, grown_figures = np.empty(members.shape[3], np.int32), np.empty(3)
    for row in range(len(new_members)):
        node, low, high = first + row, rows.starts[row], rows.starts[row + 1]
        for other in rows.columns[low:high]:
            for slot in range(members.shape[2]):
                cluster, offered = members[other, _PASSED, slot], figures[other, _PASSED, slot]
                size = first_at_least(cluster, 0, len(cluster), _NOBODY)
                place = first_at_least(cluster, 0, len(cluster), node)
                is_member = place < size and cluster[place] == node
                for which in range(1 + is_member):
                    _offer(new_members[row, which], new_figures[row, which], cluster, offered)
                if is_member or not 0 < size < len(cluster):
                    continue
                shared = 0.0
                for i in range(len(cluster)):
                    grown[i] = node if i == place else cluster[i - (i > place)]
                    entry = first_at_least(rows.columns, low, high, cluster[i])
                    if entry < high and rows.columns[entry] == cluster[i]:
                        shared += rows.values[entry]
                inner = offered[_INNER] + shared
                boundary = max(offered[_BOUNDARY] + strengths[node] - 2 * shared, 0.0)
                grown_figures[_SCORE] = (inner - factor * boundary) / (size * (size + 1) / 2)
                grown_figures[_INNER], grown_figures[_BOUNDARY] = inner, boundary
                for which in range(2):
                    _offer(new_members[row, which], new_figures[row, which], grown, grown_figures)
    return result

"""Communities by propagated absorbing random walks (Papamichail 2017), and classification by the same walks.

A random walk is absorbed when it reaches one of K centres. Each node joins the centre that is most likely to
absorb a walk from it within a few steps. Each centre then moves to the node of its community with the highest
fitness. This is repeated until the centres, and with them the labels, stay the same or go round in a cycle.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, replace
from typing import NamedTuple, Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.kernels.jit import kernel
from fdsmlib.log import log
from fdsmlib.network.algorithms.clustering import coefficients
from fdsmlib.network.algorithms.components import component_roots
from fdsmlib.network.algorithms.triangles import count_triangles
from fdsmlib.network.blocks import Block, PartitionedNetwork
from fdsmlib.network.primitives.absorption import VIEW, in_the_end, within_steps
from fdsmlib.network.primitives.supersteps import in_order_of_appearance, warn_unconverged
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.buffers import to_indices
from fdsmlib.readers.inputs.nodes import read_node_values
from fdsmlib.settings.keyword_types import ParwOptions
from fdsmlib.settings.network import Parw
from fdsmlib.type_aliases import Frame

_LEAST_CHANCE = 1e-6
"""A smaller chance is raised to this before it is used as a divisor."""
_PATIENCE = 2
"""The search for K goes on until more than this many values in a row have failed to raise the modularity."""
_MOST_MOVED = 0.1
"""A restart moves one centre, and up to this share of the centres in addition."""
_REMOTENESS = 8
"""The exponent with which a restart favours nodes that are far from the other centres."""


class Communities(NamedTuple):
    """A label for each node, with the modularity of that partition and the centres that gave it.

    The labels need not be consecutive. ``has_settled`` is False if the iterations ran out first.
    """

    modularity: float
    labels: np.ndarray
    centres: np.ndarray
    has_settled: bool = True


@public_on_edges
def parw(edges: Edges, k: int | None = None, **options: Unpack[ParwOptions]) -> Frame | None:
    """Find communities by absorbing random walks, or classify nodes from a few labelled ones.

    Each node joins the centre that a short random walk from it is most likely to reach first (Papamichail
    2017). Given ``labels``, the labelled nodes take the place of the centres.

    Parameters
    ----------
    edges
    k
        The number of centres. By default, the number with the best modularity is searched for. A component
        without a centre is a community too, so there may be more than k communities.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node.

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


@algorithm("parw")
def run(network: PartitionedNetwork, settings: Parw) -> Output:
    return _communities(network, settings) if settings.labels is None else _classes(network, settings)


def _communities(network: PartitionedNetwork, settings: Parw) -> Output:
    found = find_communities(network, settings)
    if not found.has_settled:
        warn_unconverged("parw", settings.max_iterations)
    labels = in_order_of_appearance(found.labels)
    degrees = network.per_node(VIEW, _inner_degrees, labels)
    local = coefficients(2 * count_triangles(network, VIEW, labels), degrees)
    sizes = np.bincount(labels)
    log.info(f"Communities: {len(sizes):,}, with a modularity of {found.modularity:.4f}.")
    if len(sizes) > len(found.centres):
        log.info(f"{len(sizes) - len(found.centres):,} of them are components without a centre.")
    return network.by_node(label=labels, clustering=(np.bincount(labels, local) / sizes)[labels])


def _classes(network: PartitionedNetwork, settings: Parw) -> Output:
    if settings.k is not None:
        raise InputError("Give --k to find communities or --labels to classify, not both.")
    nodes, (names, classes) = read_node_values(
        settings.labels, network.ids, network.engine.session, settings.encoding, "class"
    )
    if not len(nodes):
        raise InputError("--labels gives no node a class.")
    network.require(64 * network.n * len(names), "The chances of each class")
    chances = in_the_end(network, nodes, classes, settings.max_iterations)
    # Rounding lets equal chances tie, so that the first class wins on every machine.
    best, labels = chances.max(axis=1), chances.round(8).argmax(axis=1)
    if unreached := int((best == 0).sum()):
        log.warning(f"{unreached:,} nodes have no path to a labelled one, and so no label.")
    output = network.by_node(
        label=names.texts.take(to_indices(np.where(best > 0, labels, -1))), probability=best
    )
    return replace(output, integers=output.integers + names.integers("label"))


def find_communities(network: PartitionedNetwork, settings: Parw) -> Communities:
    """Return the communities of the highest modularity that the search finds.

    Parameters
    ----------
    network
        The network. Its weights are taken as strengths, and its directions are ignored.
    settings
        The options of the search. If ``k`` is None, the number of centres is searched for too.
    """
    search = _Search(network, settings, network.strengths(VIEW), component_roots(network, VIEW))
    linked = int(np.count_nonzero(search.strengths))
    if settings.k is not None:
        if settings.k > linked:
            raise InputError(f"--k is {settings.k}, and only {linked:,} nodes have an edge. Lower it.")
        return search.best(settings.k)
    best = Communities(search.modularity(search.roots), search.roots, np.empty(0, int))
    k, misses = 2, 0
    while k <= linked // 2 and misses <= _PATIENCE:
        found = search.best(k)
        if found.modularity > best.modularity + 1e-9:
            best, misses = found, 0
        else:
            misses += 1
        k += 1 + k // 5
    # K grew by a fifth at a time, so the values that were skipped near the best one are still to be tried.
    gap = len(best.centres) // 5
    while gap:
        near = [k for k in (len(best.centres) - gap, len(best.centres) + gap) if 1 < k <= linked]
        best = max([best, *map(search.best, near)], key=lambda found: round(found.modularity, 9))
        gap //= 2
    return best


@dataclass(frozen=True)
class _Search:
    """The search for centres, given each node's weighted degree and the root of its component."""

    network: PartitionedNetwork
    settings: Parw
    strengths: np.ndarray
    roots: np.ndarray

    def best(self, k: int) -> Communities:
        """Return the best communities with k centres, over all restarts."""
        self.network.require(16 * self.network.n * (k + 8), f"The chances of {k:,} centres", ", or lower --k")
        shares, generator = self._shares(k), np.random.default_rng([self.settings.seed, k])
        best = self._settle(self._draw(shares, self.strengths, generator))
        for _ in range(self.settings.restarts - 1):
            found = self._settle(self._shaken(best, generator))
            best = found if found.modularity > best.modularity else best
        return best

    def modularity(self, labels: np.ndarray) -> float:
        return float(self._modularities(labels).sum())

    def _modularities(self, labels: np.ndarray) -> np.ndarray:
        """Return each community's term of Newman and Girvan's modularity."""
        total = self.strengths.sum() or 1
        inner = self.network.per_node(VIEW, _inner_weights, labels)
        return np.bincount(labels, inner) / total - (np.bincount(labels, self.strengths) / total) ** 2

    def _shares(self, k: int) -> np.ndarray:
        """Return the number of centres for each component, by its root and in proportion to its size.

        If the user chose k and it is large enough, every component with an edge first gets one centre.
        """
        sizes = np.bincount(self.roots, self.strengths > 0, len(self.roots))
        shares = np.zeros(len(sizes), int)
        if self.settings.k is not None and np.count_nonzero(sizes) <= k:
            shares[sizes > 0] = 1
        claims = [(-sizes[root] / (shares[root] + 1), root) for root in np.argsort(-sizes, kind="stable")[:k]]
        heapq.heapify(claims)
        for _ in range(k - shares.sum()):
            root = heapq.heappop(claims)[1]
            shares[root] += 1
            heapq.heappush(claims, (-sizes[root] / (shares[root] + 1), root))
        return shares

    def _draw(self, shares: np.ndarray, odds: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Draw each component's share of centres from its nodes, with chances in proportion to ``odds``."""
        order = np.lexsort((generator.exponential(size=len(odds)) / odds.clip(1e-300), self.roots))
        places = np.arange(len(order)) - np.searchsorted(self.roots[order], self.roots[order])
        return order[places < shares[self.roots[order]]]

    def _shaken(self, best: Communities, generator: np.random.Generator) -> np.ndarray:
        """Move the centres of some weak communities to nodes that the walks hardly reach.

        A centre never leaves its community by itself, so two in one group would otherwise stay there.
        """
        k = len(best.centres)
        worth = self._modularities(best.labels)[:k].clip(1e-9) * generator.lognormal(0, 0.5, k)
        order = np.argsort(worth)
        moved, kept = np.split(best.centres[order], [generator.integers(1, 2 + int(k * _MOST_MOVED))])
        reach = within_steps(self.network, self.strengths, kept, self.settings.steps).max(axis=1, initial=0)
        odds = self.strengths / reach.astype(np.float64).clip(_LEAST_CHANCE) ** _REMOTENESS
        odds[kept] = 0
        return np.append(
            kept, self._draw(np.bincount(self.roots[moved], minlength=len(odds)), odds, generator)
        )

    def _settle(self, centres: np.ndarray) -> Communities:
        """Label the nodes and move the centres in turn until the centres repeat. Return the best round."""
        best, seen = None, set()
        for _ in range(self.settings.max_iterations):
            seen.add(centres.tobytes())
            chances = within_steps(self.network, self.strengths, centres, self.settings.steps)
            labels, fittest = np.full(len(chances), -1), centres.copy()
            labels[centres] = np.arange(len(centres))
            _label(chances, self.settings.fitness == "1", labels, np.zeros(len(centres)), fittest)
            labels = self._filled(labels, centres)
            found = Communities(self.modularity(labels), labels, centres)
            if best is None or found.modularity > best.modularity:
                best = found
            centres = fittest
            if centres.tobytes() in seen:
                return best
        assert best is not None
        return best._replace(has_settled=False)

    def _filled(self, labels: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """Label the nodes that no walk has connected with a centre.

        A component without a centre becomes a community. Any other such node joins the labelled neighbour to
        which it has the heaviest edge.
        """
        has_centre = np.zeros(len(labels), bool)
        has_centre[self.roots[centres]] = True
        labels = np.where(has_centre[self.roots], labels, len(centres) + self.roots)
        while labels.min() < 0:
            labels = self.network.per_node(VIEW, _adopt_block, labels)
        return labels


@kernel
def _label(
    chances: np.ndarray, is_first_fitness: bool, labels: np.ndarray, best: np.ndarray, fittest: np.ndarray
) -> None:
    """Give each node its likeliest centre, and find the fittest node of each community."""
    k = len(fittest)
    for node in range(len(labels)):
        label, inverses = labels[node], 0.0
        if label < 0:
            label = chances[node].argmax()
            if chances[node, label] == 0:
                continue
        for centre in range(k):
            inverses += (centre != label) / max(chances[node, centre], _LEAST_CHANCE)
        fitness = chances[node, label] * (inverses + k * is_first_fitness)
        labels[node] = label
        if fitness > best[label]:
            best[label], fittest[label] = fitness, node


@kernel
def _adopt_block(labels: np.ndarray, block: Block) -> np.ndarray:
    first, rows = block
    adopted = labels[first : first + len(rows.starts) - 1].copy()
    for row in range(len(adopted)):
        heaviest = 0.0
        for entry in range(rows.starts[row], rows.starts[row + 1] if adopted[row] < 0 else 0):
            if labels[rows.columns[entry]] >= 0 and rows.values[entry] > heaviest:
                heaviest, adopted[row] = rows.values[entry], labels[rows.columns[entry]]
    return adopted


def _is_inner(labels: np.ndarray, block: Block) -> np.ndarray:
    return np.repeat(block.part_of(labels), block.rows.lengths()) == labels[block.rows.columns]


def _inner_weights(labels: np.ndarray, block: Block) -> np.ndarray:
    return block.rows.row_sums(block.rows.values * _is_inner(labels, block))


def _inner_degrees(labels: np.ndarray, block: Block) -> np.ndarray:
    return block.rows.row_sums(_is_inner(labels, block))

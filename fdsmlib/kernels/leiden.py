"""The Leiden method (Traag, Waltman and van Eck 2019): connected communities of high modularity.

Nodes move to the neighbouring community that gains most. Each community is then refined into connected
parts, the parts become the nodes of a smaller network, and the moves go on there. The paper's refinement
draws a part at random; here the nodes come in random order, and each joins the part that gains most.

Every move depends on the one before, so one thread on the driver does the work. That also makes the result
the same on every engine.
"""

from __future__ import annotations

import numpy as np

from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.sparse import Matrix, starts_of

_MOST_RESTARTS, _ENTRIES_FOR_RESTARTS = 10, 2_000_000
_RUNS = 1 << 13
_LEAST_GAIN = 1e-10
"""A gain below this share of a node's strength may be a rounding error, and could move it for ever."""


def find_communities(
    rows: Matrix, resolution: float, iterations: int, restarts: int | None, seed: int
) -> tuple[np.ndarray, float]:
    """Return each node's community, numbered from the largest down, and the modularity.

    ``rows`` is a symmetric matrix of positive weights, with an empty diagonal.
    """
    alone = np.arange(rows.height, dtype=np.int32)
    if not len(rows.values):
        return alone.astype(np.int64), 0.0
    if (heaviest := rows.values.max()) != 1:
        # Sums of very large or very small weights would leave the range of a float.
        rows = rows._replace(values=rows.values / heaviest)
    strengths, generator = rows.row_sums(rows.values), np.random.default_rng(seed)
    total = strengths.sum()
    price = resolution / total
    restarts = restarts or min(max(_ENTRIES_FOR_RESTARTS // len(rows.values), 1), _MOST_RESTARTS)
    best, kept = -np.inf, alone
    for _ in range(restarts):
        labels = alone
        for _ in range(iterations):
            labels = _improved(rows, strengths, labels.copy(), price, generator)
        quality = (_weight_inside(rows, labels) - price * np.sum(np.bincount(labels, strengths) ** 2)) / total
        if quality > best:
            best, kept = quality, labels
    return by_size(kept), float(best)


def by_size(labels: np.ndarray) -> np.ndarray:
    """Number the communities from the largest down, and those of one size in the order of their nodes."""
    _, first, which, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    return np.argsort(np.lexsort((first, -sizes)))[which]


def _improved(
    rows: Matrix, strengths: np.ndarray, labels: np.ndarray, price: float, generator: np.random.Generator
) -> np.ndarray:
    """Make one pass through all levels, starting from these labels.

    It ends when no two neighbours in a community gain by merging. The nodes of that last level are then at
    least as good as its communities, and each of them is connected, so they are the result.
    """
    node_of = np.arange(rows.height, dtype=np.int32)
    while True:
        order = _random_order(rows.height, generator)
        _move(rows, strengths, price, order.copy(), labels)
        parts = _renumbered(_refine(rows, strengths, price, order, labels))
        sizes = np.bincount(parts)
        if len(sizes) == rows.height:
            return node_of
        members, starts = np.argsort(parts, kind="stable"), starts_of(sizes)
        rows = Matrix(*_merge(rows, parts, members, starts), len(sizes))
        strengths, node_of = np.bincount(parts, strengths), parts[node_of]
        labels = _renumbered(labels[members[starts[:-1]]])


def _random_order(n: int, generator: np.random.Generator) -> np.ndarray:
    """Shuffle the nodes. In a large network runs of them stay together, as their rows do in memory."""
    length = 1 + n // _RUNS
    nodes = (generator.permutation(-(-n // length))[:, None] * length + np.arange(length)).ravel()
    return nodes[nodes < n].astype(np.int32)


def _renumbered(labels: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(labels) > 0, dtype=np.int32) - np.int32(1))[labels]


@inline
def _add_weight(weights: np.ndarray, met: np.ndarray, n_met: int, label: int, weight: float) -> int:
    """Add to a label's weight, list the label in ``met`` if it is new, and return the list's length."""
    former = weights[label]
    met[n_met] = label
    # The tiny term keeps a label from being listed twice if its weight has underflowed to 0.
    weights[label] = former + weight + 1e-300
    return n_met + (former == 0)


@kernel
def _move(rows: Matrix, strengths: np.ndarray, price: float, queue: np.ndarray, labels: np.ndarray) -> None:
    """Move nodes to their best communities. A node is looked at again when a neighbour has moved."""
    n, starts, columns, values = len(labels), rows.starts, rows.columns, rows.values
    # A community's total and the node's weight to it are read together, so they lie side by side.
    both, sizes = np.zeros((n, 2)), np.zeros(n, np.int32)
    totals, weights = both[:, 0], both[:, 1]
    for node in range(n):
        totals[labels[node]] += strengths[node]
        sizes[labels[node]] += 1
    unused, n_unused = np.empty(n, np.int32), 0
    for label in range(n):
        if not sizes[label]:
            unused[n_unused] = label
            n_unused += 1
    met, is_queued = np.empty(n + 1, np.int32), np.ones(n, np.bool_)
    head, waiting = 0, n
    while waiting:
        node = queue[head]
        head, waiting, is_queued[node] = (head + 1) % n, waiting - 1, False
        current, cost, n_met = labels[node], price * strengths[node], 0
        for entry in range(starts[node], starts[node + 1]):
            n_met = _add_weight(weights, met, n_met, labels[columns[entry]], values[entry])
        best = current
        most = weights[current] - cost * (totals[current] - strengths[node])
        most += _LEAST_GAIN * strengths[node] + _LEAST_GAIN * cost * totals[current]
        if most < 0 and sizes[current] > 1:
            best, most = unused[n_unused - 1], 0.0
        for label in met[:n_met]:
            if weights[label] > most and label != current:
                gain = weights[label] - cost * totals[label]
                if gain > most:
                    best, most = label, gain
            weights[label] = 0
        if best == current:
            continue
        if not sizes[best]:
            n_unused -= 1
        labels[node] = best
        totals[best] += strengths[node]
        totals[current] -= strengths[node]
        sizes[best] += 1
        sizes[current] -= 1
        if not sizes[current]:
            unused[n_unused], totals[current] = current, 0
            n_unused += 1
        for other in columns[starts[node] : starts[node + 1]]:
            if not is_queued[other] and labels[other] != best:
                queue[(head + waiting) % n], is_queued[other] = other, True
                waiting += 1


@kernel
def _refine(
    rows: Matrix, strengths: np.ndarray, price: float, order: np.ndarray, labels: np.ndarray
) -> np.ndarray:
    """Return each node's part of its community. Only a node that is still alone may join a part."""
    n, starts, columns, values = len(labels), rows.starts, rows.columns, rows.values
    parts, totals, is_alone = np.empty(n, np.int32), strengths.copy(), np.ones(n, np.bool_)
    for node in range(n):
        parts[node] = node
    weights, met = np.zeros(n), np.empty(n + 1, np.int32)
    for node in order:
        if not is_alone[node]:
            continue
        best, most, n_met = node, 0.0, 0
        for entry in range(starts[node], starts[node + 1]):
            if labels[columns[entry]] == labels[node]:
                n_met = _add_weight(weights, met, n_met, parts[columns[entry]], values[entry])
        for part in met[:n_met]:
            gain = weights[part] - price * strengths[node] * totals[part]
            if gain > most:
                best, most = part, gain
            weights[part] = 0
        if best != node:
            parts[node], is_alone[best] = best, False
            totals[best] += strengths[node]
    return parts


@kernel
def _merge(
    rows: Matrix, parts: np.ndarray, members: np.ndarray, member_starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows of the network whose nodes are the parts. No move depends on the edges inside one."""
    n, filled = len(member_starts) - 1, 0
    starts, weights, met = np.zeros(n + 1, np.int64), np.zeros(n), np.empty(n + 1, np.int32)
    columns, values = np.empty(len(rows.columns), np.int32), np.empty(len(rows.columns))
    for part in range(n):
        n_met = 0
        for node in members[member_starts[part] : member_starts[part + 1]]:
            for entry in range(rows.starts[node], rows.starts[node + 1]):
                n_met = _add_weight(weights, met, n_met, parts[rows.columns[entry]], rows.values[entry])
        for other in met[:n_met]:
            if other != part:
                columns[filled], values[filled] = other, weights[other]
                filled += 1
            weights[other] = 0
        starts[part + 1] = filled
    return starts, columns[:filled], values[:filled]


@kernel
def _weight_inside(rows: Matrix, labels: np.ndarray) -> float:
    total = 0.0
    for node in range(len(labels)):
        for entry in range(rows.starts[node], rows.starts[node + 1]):
            if labels[rows.columns[entry]] == labels[node]:
                total += rows.values[entry]
    return total

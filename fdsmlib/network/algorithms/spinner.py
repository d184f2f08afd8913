"""Spinner (Martella and others 2014): balanced partitions by label propagation.

A node prefers the partition that holds the largest share of its edges' weight, minus a penalty for that
partition's load, which is the sum of its nodes' degrees. In the paper, nodes that want to move are admitted
at random, so the capacity is only kept on average. Here they are admitted one by one, those with the largest
gain first, and the result is the best round that kept the capacity.
"""

from __future__ import annotations

from typing import Unpack

import numpy as np

from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.log import log
from fdsmlib.network.blocks import Block, PartitionedNetwork, View
from fdsmlib.network.primitives.supersteps import warn_unconverged
from fdsmlib.network.running import Edges, algorithm, public_on_edges, run_algorithm
from fdsmlib.readers.inputs.nodes import read_node_values
from fdsmlib.settings.keyword_types import SpinnerOptions
from fdsmlib.settings.network import Spinner
from fdsmlib.type_aliases import Frame

_WINDOW = 5
"""A phase ends after this many rounds without enough gain."""
_ROOMY = 4
"""The slack counts as tight if it has room for fewer than this many nodes of mean degree."""
_MOVING = 0.8
"""The share of nodes that may move in a round. If all did, two neighbours could swap places for ever."""


@public_on_edges
def spinner(edges: Edges, k: int | None = None, **options: Unpack[SpinnerOptions]) -> Frame | None:
    """Cut the network into partitions with about equally many edges, and few edges between them.

    A partition's load is the sum of its nodes' degrees. A warning is logged if the loads cannot be kept
    within ``slack`` of their mean.

    Parameters
    ----------
    edges
    k
        The number of partitions, 32 by default.
    **options

    Returns
    -------
    DataFrame or None
        A row for each node.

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


@algorithm("spinner", uses_directions=True)
def run(network: PartitionedNetwork, settings: Spinner) -> Output:
    if settings.k > network.n:
        raise InputError(f"--k is {settings.k}, and the graph has only {network.n:,} nodes. Lower it.")
    view = View(values="ways" if network.is_directed and not network.is_weighted else "strengths")
    degrees, generator = network.degrees(view), np.random.default_rng(settings.seed)
    capacity = max((1 + settings.slack) * degrees.sum() / settings.k, 1.0)
    labels, loads = _start(network, settings, degrees, generator)
    best, kept, stalled = (-np.inf, -np.inf), (labels, loads), 0
    # If the slack is tight, nodes can hardly move. A middle phase then lets light partitions overflow. Each
    # phase is given as the load up to which a partition counts as light, and -1 means that none does.
    is_tight = degrees.mean() * _ROOMY > capacity - loads.mean()
    phases = [-1.0, float(loads.mean()), -1.0] if is_tight else [-1.0]
    for _ in range(settings.max_iterations):
        found = network.blocks(view).map(
            _choose_block, (labels, loads, phases[0], capacity, settings.penalty)
        )
        wishes, scores, gains = map(np.concatenate, zip(*found, strict=True))
        standing = min(capacity - loads.max(), 0), scores.mean()
        stalled = 0 if standing > (best[0], best[1] + settings.tolerance) else stalled + 1
        if standing > best:
            best, kept = standing, (labels.copy(), loads.copy())
        migrants = np.flatnonzero(wishes != labels)
        if not len(migrants) or stalled >= _WINDOW:
            phases, stalled = phases[1:], 0
            if not phases:
                break
        migrants = generator.permutation(migrants)[: 1 + int(_MOVING * len(migrants))]
        migrants = migrants[np.argsort(-gains[migrants], kind="stable")]
        _admit(migrants, wishes, gains, degrees, phases[0], capacity, labels, loads)
    else:
        warn_unconverged("Spinner", settings.max_iterations)
    labels, loads = kept
    cut = sum(network.blocks(view).map(_cut_entries, labels)) / max(degrees.sum(), 1)
    balance = loads.max() * settings.k / max(degrees.sum(), 1)
    log.info(f"{cut:.1%} of the edges are cut. The fullest partition has {balance:.3f} times the mean load.")
    if loads.max() > capacity:
        log.warning("The nodes are too few or too large to keep the capacity. Lower --k, or raise --slack.")
    return network.by_node(label=labels)


def _start(
    network: PartitionedNetwork, settings: Spinner, degrees: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the first labels, and the load of each partition.

    A node keeps its previous partition if that still exists. The other nodes go to the emptiest partition one
    by one, those of highest degree first.
    """
    labels = np.full(network.n, -1)
    if settings.previous is not None:
        session = network.engine.session
        nodes, former = read_node_values(
            settings.previous, network.ids, session, settings.encoding, "partition", strangers=True
        )
        labels[nodes] = np.where(former < settings.k, former, -1)
    new = generator.permutation(np.flatnonzero(labels < 0))
    loads = np.bincount(labels + 1, degrees, settings.k + 1)[1:].astype(np.int64)
    linked, isolated = new[degrees[new] > 0], new[degrees[new] == 0]
    _fill_emptiest(linked[np.argsort(-degrees[linked], kind="stable")], degrees, labels, loads)
    labels[isolated] = np.arange(len(isolated)) % settings.k
    return labels, loads


@kernel
def _fill_emptiest(nodes: np.ndarray, degrees: np.ndarray, labels: np.ndarray, loads: np.ndarray) -> None:
    for node in nodes:
        labels[node] = loads.argmin()
        loads[labels[node]] += degrees[node]


@inline
def _has_room(load: int, degree: int, light: float, capacity: float) -> bool:
    return load + degree <= capacity or load <= light


@kernel
def _choose_block(
    state: tuple[np.ndarray, np.ndarray, float, float, float], block: Block
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the partition that each node wishes to be in, its score, and its gain from moving there.

    A node normally moves only for a positive gain. If its partition is too full, it accepts a loss too.
    """
    (labels, loads, light, capacity, penalty), (first, rows) = state, block
    wishes, emptiest = labels[first : first + len(rows.starts) - 1].copy(), loads.argmin()
    scores, gains, weights = np.zeros(len(wishes)), np.zeros(len(wishes)), np.zeros(len(loads))
    for row in range(len(wishes)):
        low, high, current, total = rows.starts[row], rows.starts[row + 1], wishes[row], 0.0
        if low == high:
            continue
        for entry in range(low, high):
            weights[labels[rows.columns[entry]]] += rows.values[entry]
            total += rows.values[entry]
        scores[row] = weights[current] / total - penalty * loads[current] / capacity
        gains[row] = 0 if loads[current] <= capacity else -np.inf
        for entry in range(low, high + 1):
            label = labels[rows.columns[entry]] if entry < high else emptiest
            gain = weights[label] / total - penalty * loads[label] / capacity - scores[row]
            is_better = label != current and gain > gains[row]
            if is_better and _has_room(loads[label], high - low, light, capacity):
                gains[row], wishes[row] = gain, label
        for entry in range(low, high):
            weights[labels[rows.columns[entry]]] = 0
    return wishes, scores, gains


@kernel
def _admit(
    migrants: np.ndarray,
    wishes: np.ndarray,
    gains: np.ndarray,
    degrees: np.ndarray,
    light: float,
    capacity: float,
    labels: np.ndarray,
    loads: np.ndarray,
) -> None:
    for node in migrants:
        is_due = gains[node] > 0 or loads[labels[node]] > capacity
        if is_due and _has_room(loads[wishes[node]], degrees[node], light, capacity):
            loads[labels[node]] -= degrees[node]
            loads[wishes[node]] += degrees[node]
            labels[node] = wishes[node]


def _cut_entries(labels: np.ndarray, block: Block) -> int:
    return int(np.count_nonzero(labels[block.entry_nodes()] != labels[block.rows.columns]))

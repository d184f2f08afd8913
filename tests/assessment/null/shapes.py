"""Generated graphs of many shapes, and the tails that the sampler counts for their pairs."""

import numpy as np

from fdsmlib.assessment.null.chains import ListedPairs, new_chain
from fdsmlib.graph import Graph
from fdsmlib.kernels.rng import stream


def uneven(rng, users, items):
    weights = np.outer(*(rng.lognormal(0, rng.uniform(0, 1.5), n) for n in (users, items)))
    return rng.random(weights.shape) < weights * rng.choice([0.05, 0.15, 0.4]) / weights.mean()


def dense(rng, users, items):
    return ~uneven(rng, users, items)


def equal_degrees(rng, users, items):
    keys = rng.gumbel(size=(users, items)) + rng.normal(0, rng.uniform(0, 2), items)
    return keys.argsort(axis=1).argsort(axis=1) >= items - rng.integers(2, items - 1)


def hubs(rng, users, items):
    matrix = rng.random((users, items)) < rng.uniform(0.5, 3) / items
    heavy = rng.integers(1, 6)
    matrix[:heavy] = rng.random(matrix[:heavy].shape) < rng.uniform(0.3, 0.95)
    return matrix


def mostly_singles(rng, users, items):
    matrix = np.eye(items, dtype=bool)[rng.choice(items, users, p=rng.dirichlet(np.ones(items)))]
    few = rng.integers(1, 30)
    matrix[:few] |= rng.random(matrix[:few].shape) < rng.uniform(0.05, 0.5)
    return matrix


def popular_items(rng, users, items):
    matrix = rng.random((users, items)) < rng.uniform(0.3, 3) / items
    matrix[:, :3] = rng.random((users, 3)) < rng.uniform(0.7, 0.999, 3)
    return matrix


def two_kinds_of_user(rng, users, items):
    is_heavy = rng.random((users, 1)) < rng.uniform(0.02, 0.6)
    return rng.random((users, items)) < np.where(is_heavy, rng.uniform(0.7, 0.98), rng.uniform(0.02, 0.15))


def blocks(rng, users, items):
    chances = rng.choice([0.02, 0.3, 0.97], (3, 3))
    return rng.random((users, items)) < chances[rng.integers(3, size=users)][:, rng.integers(3, size=items)]


def nested(rng, users, items):
    stairs = np.arange(items) < rng.integers(1, items, (users, 1))
    return stairs ^ (rng.random(stairs.shape) < rng.choice([0.02, 0.05, 0.1, 0.2]))


def repeated_rows(rng, users, items):
    rows = rng.random((rng.integers(3, 9), items)) < rng.uniform(0.1, 0.6)
    rows[np.arange(len(rows)), rng.integers(items, size=len(rows))] = True
    return rows[rng.choice(len(rows), users, p=rng.dirichlet(np.ones(len(rows))))]


def answers(rng, users, items):
    options = rng.integers(2, 4)
    chosen = [rng.choice(options, users, p=rng.dirichlet(np.ones(options))) for _ in range(items // options)]
    matrix = np.hstack([np.eye(options, dtype=bool)[one] for one in chosen])
    return np.pad(matrix, ((0, 0), (0, items - matrix.shape[1])))


SHAPES = [
    uneven,
    dense,
    equal_degrees,
    hubs,
    mostly_singles,
    popular_items,
    two_kinds_of_user,
    blocks,
    nested,
    repeated_rows,
    answers,
]


def graph_of_strata(matrices):
    """The items are numbered by falling degree, as in a run. A single matrix gives no strata."""
    matrices = [matrix[matrix.any(axis=1)] for matrix in matrices if matrix.any()]
    whole = np.vstack(matrices)
    whole = whole[:, whole.any(axis=0)]
    graph, _ = Graph.from_edges(*np.nonzero(whole), *whole.shape).ranked()
    strata = np.repeat(np.arange(len(matrices), dtype=np.int32), [*map(len, matrices)])
    return Graph(graph.starts, graph.items, graph.n_items, strata if len(matrices) > 1 else None)


def without_strata(shape, seed):
    rng = np.random.default_rng(seed)
    return graph_of_strata([shape(rng, rng.choice([110, 200, 600]), rng.choice([5, 8, 14, 30]))])


def with_strata(shape, seed, users, strata):
    """With an odd seed all strata are copies of one, so that their errors add up."""
    rng = np.random.default_rng(seed)
    items = rng.choice([6, 10, 16])
    if seed % 2:
        return graph_of_strata([shape(rng, users, items)] * strata)
    return graph_of_strata([shape(rng, users, items) for _ in range(strata)])


def keys_of(graph, a, b):
    return (a, b) if graph.strata is not None else (graph.item_degrees[a], graph.item_degrees[b])


def sampled_coocs(graph, samples, gap=6):
    """Return the items a > b of all pairs, and their co-occurrences with a row for each sample."""
    a, b = np.tril_indices(graph.n_items, -1)
    pairs, chain = ListedPairs(graph, np.column_stack([a, b])), new_chain(graph, "curveball", False)
    chain.restart(stream(1))
    chain.advance(50 * gap)
    coocs = np.empty((samples, len(a)), np.int64)
    for row in coocs:
        chain.advance(gap)
        row[:] = pairs.count(chain.items())
    return a, b, coocs


def tails_of_every_value(graph, null, a, b, coocs):
    """Return the computed and the counted tails, a row for each side, from below to above the samples."""
    low, high = np.maximum(coocs.min(axis=0) - 1, 0), coocs.max(axis=0) + 1
    pair = np.repeat(np.arange(len(a)), high - low + 1)
    values = np.concatenate([np.arange(*ends) for ends in zip(low, high + 1, strict=True)])
    width = high.max() + 1
    counts = np.bincount((coocs + width * np.arange(len(a))).ravel(), minlength=width * len(a))
    at_most = counts.reshape(-1, width).cumsum(axis=1)[pair, values]
    counted = np.array([len(coocs) - at_most + counts[pair * width + values], at_most]) / len(coocs)
    return null.tails(*keys_of(graph, a[pair], b[pair]), values), counted

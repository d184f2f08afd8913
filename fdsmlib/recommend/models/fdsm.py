"""Item-based neighbours, weighted by how far their shared users exceed what the FDSM expects.

The weight ``soft_leverage`` from item i to item j is (cooc − expected / 2) / √(d_i + 5). It takes off only
half of what chance gives, because the next item that a user picks is often one that chance alone explains. As
in ``cosine``, an item keeps the best weights that lead to it. The other weights are scores of
`fdsmlib.assess`, of which an item keeps the best that lead from it. Only weights above 0 are kept.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from fdsmlib.kernels.products import PLAIN, Ranking, best_of_product
from fdsmlib.recommend.item_pairs import nearest
from fdsmlib.recommend.null_means import means_by_degree
from fdsmlib.recommend.trained import Learned, Task
from fdsmlib.settings.recommend import SOFT_LEVERAGE
from fdsmlib.sparse import NO_VALUES, Matrix

_SHARE_OF_CHANCE, _DAMPING = 0.5, 5


class Pairs(NamedTuple):
    """The pairs that a run has scored, each once, and their weights in both directions."""

    a: np.ndarray
    b: np.ndarray
    from_a: np.ndarray
    from_b: np.ndarray


def soft_leverages(shared: np.ndarray, expected: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return (shared - _SHARE_OF_CHANCE * expected) / np.sqrt(degrees + _DAMPING)


def fit(task: Task) -> Learned:
    """Choose each item's soft leverages among all pairs. That needs the null's means, but no scores."""
    degrees = task.counts()[1]
    classes, means = means_by_degree(task)
    ranking = Ranking((degrees + _DAMPING) ** -0.5, classes, _SHARE_OF_CHANCE * means)
    return task.with_neighbours(
        nearest(task, ranking, partial(_weights, degrees, classes, means)).transposed()
    )


def _weights(
    degrees: np.ndarray,
    classes: np.ndarray,
    means: np.ndarray,
    items: np.ndarray,
    partners: np.ndarray,
    shared: np.ndarray,
) -> np.ndarray:
    return soft_leverages(shared, means[classes[items], classes[partners]], degrees[partners])


def fit_to_pairs(task: Task, pairs: Pairs) -> Learned:
    """Choose each item's highest weights among the pairs of a run."""
    size, weights = task.matrix.width, np.append(pairs.from_b, pairs.from_a)
    items, partners = np.append(pairs.a, pairs.b)[weights > 0], np.append(pairs.b, pairs.a)[weights > 0]
    both = Matrix.of(items, partners, weights[weights > 0], (size, size))
    # A run keeps a pair that is among the best of either item. An item's list has only its own best.
    best = best_of_product(
        both, Matrix.identity(size), task.parameters.neighbours, PLAIN, NO_VALUES, NO_VALUES
    )
    if task.parameters.weight == SOFT_LEVERAGE:
        return task.with_neighbours(best.transposed())
    return task.with_neighbours(Matrix.of(best.entry_rows(), best.columns, best.values, (size, size)))

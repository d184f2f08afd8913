"""TFMAP (Shi and others 2012), which raises the smoothed average precision of each user in each context.

With f_i = Σ p ∘ c ∘ q_i for the n items that a user has in a context, a step raises
Σ_i σ(f_i) Σ_j σ(f_j − f_i) / n less ½ λ (|p|² + |c|² / N + Σ|q_i|²), where the context has N users. The
objective has no term for the items that the user lacks, so only the penalty acts on those. It is applied to
the n highest-scoring items of a random sample, if they outrank one of the user's items. The time of a step
grows with the square of n.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.rng import random_below
from fdsmlib.kernels.top_k import choose_best
from fdsmlib.kernels.vectors import blend, dot, padded
from fdsmlib.recommend import user_blocks
from fdsmlib.recommend.start import first_sides, first_sides_in_contexts
from fdsmlib.recommend.trained import Learned, Side, Task
from fdsmlib.sparse import NO_VALUES, Matrix

_MOST_EXPONENT = 40.0
_QUERY, _PULL = range(2)


def fit(task: Task) -> Learned:
    rows, parameters = task.rows, task.parameters
    # A row lists its items context by context, with the contexts as values.
    order = np.lexsort((rows.contexts, rows.users))
    starts = np.searchsorted(rows.users, np.arange(task.matrix.height + 1))
    matrix = Matrix(starts, rows.items[order], rows.contexts[order].astype(np.float64), task.matrix.width)
    if rows.context_ids is None:
        users, items = first_sides(task)
        contexts, audiences = padded(np.ones((1, parameters.factors))), NO_VALUES
    else:
        users, items, contexts, audiences = first_sides_in_contexts(task, len(rows.context_ids))
    block_steps = partial(
        steps, parameters.learning_rate, parameters.regularization, parameters.negatives, audiences
    )
    users = user_blocks.train(task, matrix, users, [items.factors, contexts], block_steps)
    return Learned(users, items, contexts=contexts if len(audiences) else None)


@inline
def _find_slopes(count: int, powers: np.ndarray, chances: np.ndarray, slopes: np.ndarray) -> None:
    """Fill ``slopes`` with n times the objective's derivative by each f. ``powers`` holds exp(f)."""
    for i in range(count):
        chances[i], slopes[i] = powers[i] / (1 + powers[i]), 0
    one = np.float32(1)
    for j in range(count):
        power, chance = powers[j], chances[j]
        for i in range(count):
            above = power / (power + powers[i])
            slopes[i] += above * (chances[i] * (one - chances[i]) + (chance - chances[i]) * (one - above))


@kernel
def steps(
    rate: float,
    penalty: float,
    negatives: int,
    audiences: np.ndarray,
    rows: Matrix,
    order: np.ndarray,
    users: Side,
    shared: tuple[np.ndarray, ...],
    state: np.ndarray,
) -> None:
    """Take one step for each user and context of a block. See `user_blocks.Steps` for the arguments.

    ``audiences`` holds the number of users of each context. It is empty if the ratings have no contexts, and
    the factors of the single context then stay fixed.
    """
    p, (q, c), keep = users.factors, shared, 1 - rate * penalty
    vectors = np.zeros((2, p.shape[1]), np.float32)
    by_item = np.empty((3, len(rows.columns)), np.float32)
    powers, chances, slopes = by_item[0], by_item[1], by_item[2]
    drawn = min(negatives, rows.width)
    rivals, worst, keys = np.empty(drawn, np.int32), np.empty(drawn, np.int32), np.empty(drawn)
    scores = np.full(rows.width, -np.inf)
    for user in order:
        stop = rows.starts[user]
        while stop < rows.starts[user + 1]:
            first, context = stop, int(rows.values[stop])
            while stop < rows.starts[user + 1] and rows.values[stop] == context:
                stop += 1
            items, lowest, found = rows.columns[first:stop], np.inf, 0
            for f in range(p.shape[1]):
                vectors[_QUERY, f], vectors[_PULL, f] = p[user, f] * c[context, f], 0
            for i in range(len(items)):
                scores[items[i]] = dot(vectors, _QUERY, q, items[i])
                powers[i] = np.exp(min(max(scores[items[i]], -_MOST_EXPONENT), _MOST_EXPONENT))
                lowest = min(lowest, scores[items[i]])
            # An item with a score is the user's own, or has been drawn already.
            for _ in range(len(rivals)):
                other = random_below(state, rows.width)
                score = dot(vectors, _QUERY, q, other)
                if scores[other] == -np.inf and score > lowest:
                    scores[other], rivals[found], found = score, other, found + 1
            for i in range(choose_best(scores, rivals, found, keys[: len(items)], worst, 0)):
                blend(q, worst[i], keep, q, worst[i], 0)
            for i in range(found):
                scores[rivals[i]] = -np.inf
            _find_slopes(len(items), powers, chances, slopes)
            for i in range(len(items)):
                blend(vectors, _PULL, 1, q, items[i], rate * slopes[i] / len(items))
                blend(q, items[i], keep, vectors, _QUERY, rate * slopes[i] / len(items))
                scores[items[i]] = -np.inf
            for f in range(p.shape[1]):
                former = p[user, f]
                p[user, f] = keep * former + vectors[_PULL, f] * c[context, f]
                if len(audiences):
                    c[context, f] += (
                        vectors[_PULL, f] * former - rate * penalty / audiences[context] * c[context, f]
                    )

"""SVD++ (Koren 2008): a user's vector is p + z, where z is the sum of the y of their n items, over sqrt(n).

A step lowers ½ (r − μ − b_u − b_i − q·(p + z))² + ½ λ (b_u² + b_i² + |p|² + |q|² + Σ|y|²) for one rating r.
A step changes all the y of the user's items in the same way. So only z is updated in each step, and the y are
brought up to date once, after the user's last rating. That gives the same result in n operations for a user
instead of n².
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.products import add_dense_product
from fdsmlib.kernels.rng import shuffle
from fdsmlib.kernels.vectors import blend, dot
from fdsmlib.recommend import user_blocks
from fdsmlib.recommend.trained import Learned, Side, Task
from fdsmlib.sparse import NO_VALUES, Matrix

_SPREAD = 0.05
_Z, _FIRST_Z, _WHOLE = range(3)


def fit(task: Task) -> Learned:
    (users, items), mean, matrix = task.random_sides(_SPREAD), float(task.matrix.values.mean()), task.matrix
    y = np.zeros_like(items.factors)
    block_steps = partial(steps, mean, task.parameters.learning_rate, task.parameters.regularization)
    users = user_blocks.train(
        task, matrix, users, [items.factors, items.biases.reshape(-1, 1), y], block_steps
    )
    add_implicit(matrix, y, users.factors)
    return Learned(users, items, mean)


def add_implicit(rows: Matrix, y: np.ndarray, p: np.ndarray) -> None:
    """Add each user's z to p, so that the stored model needs no y."""
    add_dense_product(rows._replace(values=NO_VALUES), 1 / np.sqrt(rows.lengths().clip(1)), y, p)


@kernel
def steps(
    mean: float,
    rate: float,
    penalty: float,
    rows: Matrix,
    order: np.ndarray,
    users: Side,
    shared: tuple[np.ndarray, ...],
    state: np.ndarray,
) -> None:
    """Take one step for each rating, user by user. See `user_blocks.Steps` for the arguments."""
    (p, user_biases), (q, item_biases, y) = users, shared
    entries, sums = np.arange(len(rows.columns)), np.zeros((3, p.shape[1]), np.float32)
    keep = 1 - rate * penalty
    for user in order:
        rated = entries[rows.starts[user] : rows.starts[user + 1]]
        scale = 1 / np.sqrt(len(rated))
        shuffle(state, rated)
        sums.fill(0)
        for entry in rated:
            blend(sums, _Z, 1, y, rows.columns[entry], scale)
        blend(sums, _FIRST_Z, 0, sums, _Z, 1)
        for entry in rated:
            item = rows.columns[entry]
            blend(sums, _WHOLE, 0, p, user, 1)
            blend(sums, _WHOLE, 1, sums, _Z, 1)
            unexplained = rows.values[entry] - mean - user_biases[user] - item_biases[item, 0]
            step = rate * (unexplained - dot(sums, _WHOLE, q, item))
            user_biases[user] = keep * user_biases[user] + step
            item_biases[item, 0] = keep * item_biases[item, 0] + step
            blend(p, user, keep, q, item, step)
            blend(sums, _Z, keep, q, item, step)
            blend(q, item, keep, sums, _WHOLE, step)
        kept = keep ** len(rated)
        blend(sums, _Z, 1, sums, _FIRST_Z, -kept)
        for entry in rated:
            blend(y, rows.columns[entry], kept, sums, _Z, scale)

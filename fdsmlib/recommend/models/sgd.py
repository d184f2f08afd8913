"""Matrix factorisation with biases, by stochastic gradient descent (Koren and others 2009).

A step lowers ½ (r − μ − b_u − b_i − p·q)² + ½ λ (b_u² + b_i² + |p|² + |q|²) for one rating r. In Okapi's
incremental mode, a user or item that hardly moved in the last epoch is asleep, which means that its ratings
do not update the other side.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.rng import shuffle
from fdsmlib.kernels.vectors import blend, dot
from fdsmlib.recommend import rating_blocks
from fdsmlib.recommend.trained import Learned, Side, Task
from fdsmlib.sparse import Matrix

_SPREAD = 0.05


def fit(task: Task) -> Learned:
    mean, parameters = float(task.matrix.values.mean()), task.parameters
    block_steps = partial(steps, mean, parameters.learning_rate, parameters.regularization)
    return Learned(
        *rating_blocks.train(task, *task.random_sides(_SPREAD), block_steps, parameters.tolerance), mean
    )


@kernel
def steps(
    mean: float,
    rate: float,
    penalty: float,
    block: Matrix,
    rows: np.ndarray,
    users: Side,
    items: Side,
    awake_users: np.ndarray,
    awake_items: np.ndarray,
    state: np.ndarray,
) -> None:
    """Take a step for each rating of a block, in random order. `rating_blocks.Steps` lists the arguments."""
    (p, user_biases), (q, item_biases) = users, items
    order, former = np.arange(len(rows)), np.zeros((1, p.shape[1]), np.float32)
    shuffle(state, order)
    keep = 1 - rate * penalty
    for entry in order:
        user, item = rows[entry], block.columns[entry]
        if not (awake_users[user] or awake_items[item]):
            continue
        error = block.values[entry] - mean - user_biases[user] - item_biases[item] - dot(p, user, q, item)
        step = rate * error
        blend(former, 0, 0, p, user, 1)
        if awake_items[item]:
            user_biases[user] = keep * user_biases[user] + step
            blend(p, user, keep, q, item, step)
        if awake_users[user]:
            item_biases[item] = keep * item_biases[item] + step
            blend(q, item, keep, former, 0, step)

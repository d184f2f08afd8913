"""CLiMF (Shi and others 2012), which raises a lower bound of the smoothed reciprocal rank.

With f_j = p·q_j for a user's items, a step raises Σ_j [ln σ(f_j) + Σ_k ln(1 − σ(f_k − f_j))] less
½ λ (|p|² + Σ|q_j|²). It takes time in the square of the user's n items. The curvature grows with n too,
so a step is never longer than 1 / (n (|p|² + Σ|q_j|²)), beyond which a heavy user would overshoot.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.vectors import blend, dot
from fdsmlib.recommend import user_blocks
from fdsmlib.recommend.start import first_sides
from fdsmlib.recommend.trained import Learned, Side, Task
from fdsmlib.sparse import Matrix

_MOST_EXPONENT = 40.0


def fit(task: Task) -> Learned:
    users, items = first_sides(task)
    block_steps = partial(steps, task.parameters.learning_rate, task.parameters.regularization)
    return Learned(user_blocks.train(task, task.matrix, users, [items.factors], block_steps), items)


@kernel
def steps(
    rate: float,
    penalty: float,
    rows: Matrix,
    order: np.ndarray,
    users: Side,
    shared: tuple[np.ndarray, ...],
    _state: np.ndarray,
) -> None:
    """Take one step for each user of a block. See `user_blocks.Steps` for the arguments."""
    p, q = users.factors, shared[0]
    powers, slopes = np.empty(len(q), np.float32), np.empty(len(q), np.float32)
    former = np.zeros((1, p.shape[1]), np.float32)
    for user in order:
        items = rows.columns[rows.starts[user] : rows.starts[user + 1]]
        squares = dot(p, user, p, user)
        for j in range(len(items)):
            squares += dot(q, items[j], q, items[j])
            powers[j] = np.exp(min(max(dot(p, user, q, items[j]), -_MOST_EXPONENT), _MOST_EXPONENT))
            slopes[j] = 1 / (1 + powers[j])
        # This adds σ(f_k − f_j) − σ(f_j − f_k) in a form that needs no exponential for each pair.
        for k in range(len(items)):
            power = powers[k]
            for j in range(len(items)):
                slopes[j] += (power - powers[j]) / (power + powers[j])
        step = min(rate, 1 / (len(items) * squares))
        keep = 1 - step * penalty
        blend(former, 0, 0, p, user, 1)
        for j in range(len(items)):
            blend(p, user, keep if j == 0 else 1, q, items[j], step * slopes[j])
            blend(q, items[j], keep, former, 0, step * slopes[j])

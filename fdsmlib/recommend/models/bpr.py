"""Bayesian personalised ranking (Rendle and others 2009), with a bias for each item.

A step raises ln σ(x_ui − x_uj) − ½ λ (|p_u|² + |q_i|² + |q_j|² + b_i² + b_j²), where x_ui = b_i + p_u·q_i,
the user has item i, and j is drawn from the items of the same block that the user lacks.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy import uint64

from fdsmlib.kernels.bits import prefetch
from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.neighbours import first_at_least
from fdsmlib.kernels.rng import random_below, shuffle
from fdsmlib.kernels.vectors import blend, dot
from fdsmlib.recommend import rating_blocks
from fdsmlib.recommend.trained import Learned, Side, Task
from fdsmlib.sparse import Matrix

_SPREAD = 0.02
_STEPS_AHEAD, _FACTORS_PER_LINE = 4, 16
"""How early a step's vectors are fetched, and how many factors fill a line of the cache."""


def fit(task: Task) -> Learned:
    block_steps = partial(steps, task.parameters.learning_rate, task.parameters.regularization)
    users, items = rating_blocks.train(task, *task.random_sides(_SPREAD), block_steps)
    # Items that nobody likes take no part in training, and belong at the end of every list.
    items.biases[task.counts()[1] == 0] = items.biases.min()
    return Learned(users, items)


def steps(
    rate: float, penalty: float, block: Matrix, rows: np.ndarray, users: Side, items: Side, *rest: np.ndarray
) -> None:
    """Take a step for each entry of a block, in random order. `rating_blocks.Steps` lists the arguments."""
    scratch = np.zeros((2, users.factors.shape[1]), np.float32)
    triples = np.empty((len(rows), 3), np.int32)
    count = _draw(block, rows, rest[-1], np.arange(len(rows)), triples)
    _steps(rate, penalty, triples[:count], users.factors, *items, scratch)


@kernel
def _draw(block: Matrix, users: np.ndarray, state: np.ndarray, order: np.ndarray, triples: np.ndarray) -> int:
    """Write a user, an item of theirs and another item for each step. Return the number of steps."""
    shuffle(state, order)
    starts, columns, count = block.starts, block.columns, 0
    # A bit for each of a user's items, by its remainder, rules out most draws without a search.
    sieves = np.zeros(len(starts) - 1, np.uint64)
    for entry in range(len(users)):
        sieves[uint64(users[entry])] |= uint64(1) << uint64(columns[entry] & 63)
    for entry in order:
        user = uint64(users[uint64(entry)])
        low, high = starts[user], starts[user + uint64(1)]
        if high - low == block.width:
            continue
        while True:
            other = int(random_below(state, block.width))
            if not sieves[user] >> uint64(other & 63) & uint64(1):
                break
            place = first_at_least(columns, low, high, other)
            if place == high or columns[place] != other:
                break
        triples[count, 0], triples[count, 1], triples[count, 2] = user, columns[uint64(entry)], other
        count += 1
    return count


@kernel
def _steps(
    rate: float,
    penalty: float,
    triples: np.ndarray,
    p: np.ndarray,
    q: np.ndarray,
    biases: np.ndarray,
    difference: np.ndarray,
) -> None:
    keep, width = 1 - rate * penalty, p.shape[1]
    for at in range(len(triples)):
        later = min(at + _STEPS_AHEAD, len(triples) - 1)
        for offset in range(0, width, _FACTORS_PER_LINE):
            prefetch(p, triples[later, 0] * width + offset)
            prefetch(q, triples[later, 1] * width + offset)
            prefetch(q, triples[later, 2] * width + offset)
        user, item, other = triples[at, 0], triples[at, 1], triples[at, 2]
        blend(difference, 0, 0, q, item, 1)
        blend(difference, 0, 1, q, other, -1)
        step = rate / (1 + np.exp(biases[item] - biases[other] + dot(p, user, difference, 0)))
        biases[item], biases[other] = keep * biases[item] + step, keep * biases[other] - step
        blend(q, item, keep, p, user, step)
        blend(q, other, keep, p, user, -step)
        blend(p, user, keep, difference, 0, step)

"""Parallel gradient steps for the models that need all of a user's items at once.

In an epoch, each block of users works on a private copy of the shared parameters, such as the items' factors.
Afterwards each shared row moves by the mean change among the blocks that changed it. The sum of the changes
would overshoot, since each block alone takes a popular item most of the way. The blocks depend only on the
ratings, and their changes are added in order, so a seed gives the same result on any engine.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdsmlib.engines import heartbeat
from fdsmlib.kernels.rng import stream
from fdsmlib.recommend.trained import Side, Task
from fdsmlib.sparse import Matrix, even_cuts

_RATINGS_PER_BLOCK = 20_000
_MOST_BLOCKS = 32
Steps = Callable[[Matrix, np.ndarray, Side, tuple[np.ndarray, ...], np.ndarray], None]
"""A model's gradient steps on one block.

The arguments are the block's ratings, its users in the order in which to visit them, those users' parameters,
the shared parameters, and a random state. The steps change the parameters in place.
"""


class _Epoch(NamedTuple):
    """What each block is given at the start of an epoch."""

    steps: Steps
    users: Side
    shared: list[np.ndarray]
    seed: int
    number: int


def train(task: Task, matrix: Matrix, users: Side, shared: list[np.ndarray], steps: Steps) -> Side:
    """Run the epochs. Return the trained users, and change the ``shared`` arrays in place."""
    count = int(np.clip(round(np.sqrt(len(matrix.columns) / _RATINGS_PER_BLOCK)), 1, _MOST_BLOCKS))
    cuts = even_cuts(matrix.lengths(), count)
    blocks = task.engine.spread([(a, matrix.between(a, b)) for a, b in pairwise(cuts)], keep=True)
    for epoch in range(task.parameters.epochs):
        found = blocks.map(_run_block, _Epoch(steps, users, shared, task.parameters.seed, epoch))
        users = Side(
            np.concatenate([side.factors for side, _ in found]),
            np.concatenate([side.biases for side, _ in found]),
        )
        for at, whole in enumerate(shared):
            total, changers = np.zeros_like(whole), np.zeros((len(whole), 1), np.float32)
            with np.errstate(over="ignore", invalid="ignore"):
                for rows, changes in (moved[at] for _, moved in found):
                    total[rows] += changes
                    changers[rows] += 1
                whole += total / changers.clip(1)
        task.check(epoch, *users, *shared)
        heartbeat(1)
    return users


def _run_block(state: _Epoch, block: tuple[int, Matrix]) -> tuple[Side, list[tuple[np.ndarray, np.ndarray]]]:
    """Return the block's users and, for each shared array, the rows that changed and their changes."""
    (steps, users, shared, seed, epoch), (first, rows) = state, block
    block_users = users.take(np.arange(first, first + rows.height))
    copies = tuple(whole.copy() for whole in shared)
    order = np.random.default_rng([seed, epoch, first]).permutation(np.flatnonzero(rows.lengths()))
    steps(rows, order, block_users, copies, stream(seed, epoch, first))
    changed = [
        np.flatnonzero((after != before).any(axis=1)) for before, after in zip(shared, copies, strict=True)
    ]
    return block_users, [
        (at, after[at] - before[at]) for at, before, after in zip(changed, shared, copies, strict=True)
    ]

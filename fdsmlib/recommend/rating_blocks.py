"""Parallel stochastic gradient descent on blocks of ratings (Gemulla and others 2011).

The users and the items are dealt at random into the same number of groups. A block holds the ratings of one
group of users for one group of items. Each round of an epoch pairs every group of users with a different
group of items, so its blocks share no parameter and can run side by side without locks. The number of groups
depends only on the ratings, so a seed gives the same result on any engine.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdsmlib.engines import heartbeat
from fdsmlib.kernels.rng import stream
from fdsmlib.recommend.trained import Side, Task
from fdsmlib.sparse import Matrix

_RATINGS_PER_BLOCK = 20_000
_MOST_GROUPS, _LEAST_MEMBERS = 32, 16
Steps = Callable[[Matrix, np.ndarray, Side, Side, np.ndarray, np.ndarray, np.ndarray], None]
"""A model's gradient steps on one block.

The arguments are the block, the row of each of its entries, the block's users and items (which the steps
change in place), which of the users are awake, which of the items are, and a random state.
"""


class _Round(NamedTuple):
    """What each block is given. ``sides`` and ``awake`` hold the groups of users, then those of items."""

    steps: Steps
    sides: list[list[Side]]
    awake: list[list[np.ndarray]]
    seed: int
    epoch: int
    shift: int
    """User group g is paired with item group g + shift."""


def train(task: Task, users: Side, items: Side, steps: Steps, tolerance: float = 0) -> tuple[Side, Side]:
    """Run the epochs, and return ``users`` and ``items``, which are changed in place.

    With a ``tolerance``, a user or item that moved no more than that in an epoch is asleep during the next.
    The training ends early when all are asleep.
    """
    groups = _deal(task)
    user_groups, item_groups = groups
    count = len(user_groups)
    blocks = task.engine.spread(
        [(at, _cut(task.matrix.take(group), item_groups)) for at, group in enumerate(user_groups)], keep=True
    )
    sides = [[users.take(group) for group in user_groups], [items.take(group) for group in item_groups]]
    awake = [[np.ones(len(group), bool) for group in parts] for parts in groups]
    for epoch in range(task.parameters.epochs):
        before = [list(parts) for parts in sides]
        for shift in range(count):
            state = _Round(steps, sides, awake, task.parameters.seed, epoch, shift)
            for at, found in enumerate(blocks.map(_run_block, state)):
                sides[0][at], sides[1][(at + shift) % count] = found
        task.check(epoch, *(array for parts in sides for side in parts for array in side))
        heartbeat(1)
        if tolerance:
            awake = [
                [_moves(old, new) > tolerance for old, new in zip(old_parts, new_parts, strict=True)]
                for old_parts, new_parts in zip(before, sides, strict=True)
            ]
            if not any(is_awake.any() for parts in awake for is_awake in parts):
                break
    for whole, parts, places in zip((users, items), sides, groups, strict=True):
        for part, group in zip(parts, places, strict=True):
            whole.factors[group], whole.biases[group] = part
    return users, items


def _deal(task: Task) -> list[list[np.ndarray]]:
    """Return the groups of users and the groups of items. Those without a rating are in no group."""
    members = [
        np.random.default_rng([task.parameters.seed, 1]).permutation(np.flatnonzero(counts))
        for counts in task.counts()
    ]
    fitting = round(np.sqrt(len(task.matrix.columns) / _RATINGS_PER_BLOCK))
    count = max(min(fitting, _MOST_GROUPS, *(len(side) // _LEAST_MEMBERS for side in members)), 1)
    return [[np.sort(side[first::count]) for first in range(count)] for side in members]


def _cut(rows: Matrix, groups: list[np.ndarray]) -> list[tuple[Matrix, np.ndarray]]:
    """Return a block for each group of items, in that group's numbering."""
    group_of, place = np.zeros((2, rows.width), np.int32)
    for number, group in enumerate(groups):
        group_of[group], place[group] = number, np.arange(len(group))
    entry_groups, blocks = group_of[rows.columns], []
    for number, group in enumerate(groups):
        block = rows.where(entry_groups == number)
        blocks.append((block._replace(columns=place[block.columns], width=len(group)), block.entry_rows()))
    return blocks


def _run_block(state: _Round, block: tuple[int, list[tuple[Matrix, np.ndarray]]]) -> tuple[Side, Side]:
    (steps, sides, awake, seed, epoch, shift), (at, parts) = state, block
    other = (at + shift) % len(parts)
    users, items = sides[0][at].copy(), sides[1][other].copy()
    steps(*parts[other], users, items, awake[0][at], awake[1][other], stream(seed, epoch, at, other))
    return users, items


def _moves(before: Side, after: Side) -> np.ndarray:
    return np.sqrt(((after.factors - before.factors) ** 2).sum(axis=1) + (after.biases - before.biases) ** 2)

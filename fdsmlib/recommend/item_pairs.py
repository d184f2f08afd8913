"""The product of the ratings with themselves, from which the neighbourhood models choose their pairs."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fdsmlib.engines import Engine
from fdsmlib.engines.interface import Blocks
from fdsmlib.kernels.products import Ranking, partners_in_product
from fdsmlib.recommend.trained import Task
from fdsmlib.sparse import NO_VALUES, Matrix, even_cuts, stacked

_WORK_PER_BLOCK = 1 << 23
Weigh = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Takes some items, a partner for each, and their shared users. Returns the weights of those pairs."""


def ones(matrix: Matrix) -> Matrix:
    return matrix._replace(values=np.ones(len(matrix.columns)))


def paths(matrix: Matrix) -> np.ndarray:
    """Return, for each column, the sum of the lengths of the rows that have it."""
    lengths = matrix.lengths()
    return np.bincount(matrix.columns, np.repeat(lengths, lengths), matrix.width)


def column_blocks(matrix: Matrix, engine: Engine) -> Blocks[tuple[int, Matrix]]:
    """Spread the transposed pattern in blocks of rows. Each comes with the number of its first row."""
    transposed, work = ones(matrix._replace(values=NO_VALUES).transposed()), paths(matrix)
    cuts = even_cuts(work, math.ceil(work.sum() / _WORK_PER_BLOCK))
    return engine.spread([(first, transposed.between(first, stop)) for first, stop in pairwise(cuts)])


def nearest(task: Task, ranking: Ranking, weigh: Weigh, user_weights: np.ndarray | None = None) -> Matrix:
    """Return each item's first partners by ``ranking``, with the weights that ``weigh`` gives them.

    A shared user counts 1, or else its entry of ``user_weights``.
    """
    by_user = ones(task.matrix)
    if user_weights is not None:
        by_user = by_user._replace(values=np.repeat(user_weights, by_user.lengths()))
    state = by_user, task.parameters.neighbours, ranking, weigh
    parts = column_blocks(task.matrix, task.engine).then(_partners, state).stream()
    return stacked(list(parts))


def _partners(state: tuple[Matrix, int, Ranking, Weigh], block: tuple[int, Matrix]) -> Matrix:
    (by_user, most, ranking, weigh), (first, rows) = state, block
    shared = partners_in_product(rows, by_user, first, most, ranking)
    return shared._replace(values=weigh(shared.entry_rows() + first, shared.columns, shared.values))

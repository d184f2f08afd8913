"""EASE (Steck 2019): a ridge regression of each item on all the others.

With X for who likes what and P = (XᵀX + λI)⁻¹, the weight from item i to item j is −P_ij / P_jj. P is dense,
and is held on the driver. An item keeps the weights that are furthest from 0, of either sign.
"""

from __future__ import annotations

import numpy as np

from fdsmlib.engines import Engine, heartbeat
from fdsmlib.errors import InputError
from fdsmlib.kernels.products import product
from fdsmlib.recommend.item_pairs import column_blocks, ones
from fdsmlib.recommend.trained import Learned, Task
from fdsmlib.sparse import NO_VALUES, Matrix, stacked, starts_of

_WEIGHTS_AT_A_TIME = 1 << 20
_LEAST_PENALTY = 0.001
"""Below this, rounding errors take over wherever some items determine another."""
_COPIES_TO_INVERT = 4


def fit(task: Task) -> Learned:
    if (penalty := task.parameters.regularization) < _LEAST_PENALTY:
        raise InputError(f"For ease, --regularization must be at least {_LEAST_PENALTY}. Try 10 to 1000.")
    users, items = (np.flatnonzero(counts).astype(np.int32) for counts in task.counts())
    liked = task.matrix._replace(values=NO_VALUES).take(users)
    liked = liked._replace(columns=np.searchsorted(items, liked.columns).astype(np.int32), width=len(items))
    if _has_few_users(len(users), len(items)):
        inverse = _inverse_through_users(liked, penalty, task.engine)
    else:
        inverse = _inverse(liked, penalty, task.engine)
    weights = _largest_weights(inverse, task.parameters.neighbours)
    lengths = np.zeros(task.matrix.width, np.int64)
    lengths[items] = weights.lengths()
    neighbours = Matrix(starts_of(lengths), items[weights.columns], weights.values, task.matrix.width)
    return task.with_neighbours(neighbours)


def dense_bytes(users: int, items: int) -> int:
    """Return the memory that the inverse takes, given the number of users and items with a liked rating."""
    if _has_few_users(users, items):
        return 8 * (items**2 + 2 * users * items + users**2)
    return 8 * _COPIES_TO_INVERT * items**2


def _has_few_users(users: int, items: int) -> bool:
    return 2 * users < items


def _inverse(matrix: Matrix, penalty: float, engine: Engine) -> np.ndarray:
    """Return (XᵀX + λI)⁻¹, where X is the matrix's pattern."""
    gram = np.zeros((matrix.width, matrix.width))
    for first, rows in column_blocks(matrix, engine).then(_shared, ones(matrix)).stream():
        gram[rows.entry_rows() + first, rows.columns] = rows.values
    gram[np.diag_indices_from(gram)] += penalty
    return np.linalg.inv(gram)


def _shared(matrix: Matrix, block: tuple[int, Matrix]) -> tuple[int, Matrix]:
    return block[0], product(block[1], matrix)


def _inverse_through_users(matrix: Matrix, penalty: float, engine: Engine) -> np.ndarray:
    """Return λ times `_inverse`, as I − Xᵀ(XXᵀ + λI)⁻¹X (Woodbury). The factor cancels in the weights."""
    among_users = _inverse(matrix.transposed(), penalty, engine)
    dense = np.zeros((matrix.height, matrix.width))
    dense[matrix.entry_rows(), matrix.columns] = 1
    inverse = dense.T @ (np.negative(among_users, out=among_users) @ dense)
    inverse[np.diag_indices_from(inverse)] += 1
    return inverse


def _largest_weights(inverse: np.ndarray, most: int) -> Matrix:
    size, scales, parts = len(inverse), -1 / inverse.diagonal(), []
    most, step = min(most or size, size), max(_WEIGHTS_AT_A_TIME // size, 1)
    for first in range(0, size, step):
        heartbeat()
        weights = inverse[first : first + step] * scales
        np.fill_diagonal(weights[:, first:], 0)
        columns = np.sort(np.argpartition(np.abs(weights), size - most)[:, size - most :])
        values = np.take_along_axis(weights, columns, axis=1).ravel()
        part = Matrix(np.arange(len(weights) + 1) * most, columns.ravel().astype(np.int32), values, size)
        parts.append(part.where(values != 0))
    return stacked(parts)

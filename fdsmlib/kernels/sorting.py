"""Sort by keys that are small whole numbers, such as the numbers of items and of cells."""

import numpy as np
from numpy import uint32, uint64

from fdsmlib.kernels.jit import kernel

_VALUES_PER_KEY = 16
"""A counting sort goes through all possible values, which pays only if there are not many more than keys."""


def sorted_order(*keys: np.ndarray) -> np.ndarray:
    """Return the positions that sort by the first of the ``keys``, then by the second, and so on.

    The sort is stable. Keys and positions must fit into 31 bits.
    """
    order, is_sorted = np.arange(len(keys[0]), dtype=np.int32), np.ones(max(len(keys[0]) - 1, 0), bool)
    needed = len(keys)
    # The last keys may be in order already.
    for number, key in reversed(list(enumerate(keys))):
        is_sorted = (key[1:] > key[:-1]) | (is_sorted & (key[1:] == key[:-1]))
        needed = number if is_sorted.all() else needed
    for key in reversed(keys[:needed]):
        least, most = int(key.min()), int(key.max())
        if most - least > _VALUES_PER_KEY * len(key) + 1000:
            order = order[np.argsort(key[order], kind="stable")]
        elif most > least:
            order, before = np.empty_like(order), order
            _deal(
                np.require(key, np.int32, ["C", "W"]),
                least,
                before,
                np.zeros(most - least + 2, uint32),
                order,
            )
    return order


@kernel
def _deal(key: np.ndarray, least: int, before: np.ndarray, places: np.ndarray, order: np.ndarray) -> None:
    for i in range(len(key)):
        places[uint64(key[i] - least + 1)] += 1
    for value in range(1, len(places)):
        places[value] += places[value - 1]
    for i in range(len(key)):
        own = uint64(key[uint64(before[i])] - least)
        order[places[own]] = before[i]
        places[own] += 1

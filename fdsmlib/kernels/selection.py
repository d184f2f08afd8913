"""Chooses the largest entries of a sparse row, and lists them by column, without sorting.

A heap, as in ``top_k``, is quicker for a short ranked list. This is for hundreds of entries in each row.
"""

import numpy as np
from numpy import uint64

from fdsmlib.kernels.bits import lowest_bit
from fdsmlib.kernels.jit import inline


@inline
def bar_of_largest(keys: np.ndarray, count: int, wanted: int) -> tuple[float, int]:
    """Return the least of the ``wanted`` largest keys, and how many of those equal it (Hoare's selection).

    The keys are the first ``count`` of ``keys[0]``. They are overwritten, and so is the row ``keys[1]``.
    """
    side = 0
    while True:
        here, there = keys[side], keys[1 - side]
        a, b, c = here[count // 4], here[count // 2], here[3 * count // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        above = below = 0
        for i in range(count):
            here[uint64(above)] = there[uint64(below)] = key = here[uint64(i)]
            above += key > pivot
            below += key < pivot
        if wanted <= above:
            count = above
        elif wanted <= count - below:
            return pivot, wanted - above
        else:
            wanted, count, side = wanted - (count - below), below, 1 - side


@inline
def sort_columns(columns: np.ndarray, count: int, words: np.ndarray, used_words: np.ndarray) -> None:
    """Sort the first ``count`` of these distinct columns by setting a bit for each.

    ``words`` has a bit for each column, and ``used_words`` one for each word. Both are 0 before and after.
    """
    for i in range(count):
        column = uint64(columns[i])
        words[column >> uint64(6)] |= uint64(1) << (column & uint64(63))
        used_words[column >> uint64(12)] |= uint64(1) << (column >> uint64(6) & uint64(63))
    place = 0
    for group in range(len(used_words)):
        while used_words[group]:
            at = 64 * group + lowest_bit(used_words[group])
            used_words[group] &= used_words[group] - uint64(1)
            word, words[at] = words[at], 0
            while word:
                columns[uint64(place)] = 64 * at + lowest_bit(word)
                word &= word - uint64(1)
                place += 1

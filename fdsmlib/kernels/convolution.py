"""Add one stratum's co-occurrence to the distribution of a sum over strata. No step subtracts."""

import numpy as np

from fdsmlib.kernels.jit import kernel


@kernel
def add_stratum(
    sums: np.ndarray,
    starts: np.ndarray,
    beyond: np.ndarray,
    pairs: np.ndarray,
    groups: np.ndarray,
    chance_starts: np.ndarray,
    chances: np.ndarray,
) -> None:
    """Convolve the distribution of each of ``pairs`` with that of its entry in ``groups``.

    Pair p has the chances of the sums from 0 to some limit in ``sums[starts[p]:starts[p + 1]]``, and that of
    all larger sums in ``beyond[p]``. The groups' chances, from the value 0 on, lie in ``chances`` likewise.
    """
    tails = np.empty(len(chances))
    for group in range(len(chance_starts) - 1):
        tail = 0.0
        for at in range(chance_starts[group + 1] - 1, chance_starts[group] - 1, -1):
            tail += chances[at]
            tails[at] = tail
    for i in range(len(pairs)):
        own = sums[starts[pairs[i]] : starts[pairs[i] + 1]]
        first, stop = chance_starts[groups[i]], chance_starts[groups[i] + 1]
        for value in range(len(own) - 1, -1, -1):
            chance, room = own[value], len(own) - value
            if chance > 0:
                own[value] = chance * chances[first]
                for step in range(1, min(room, stop - first)):
                    own[np.uint64(value + step)] += chance * chances[np.uint64(first + step)]
                if first + room < stop:
                    beyond[pairs[i]] += chance * tails[first + room]


@kernel
def add_moments(
    moments: np.ndarray,
    class_of: np.ndarray,
    a: np.ndarray,
    b: np.ndarray,
    runs: np.ndarray,
    total: np.ndarray,
) -> None:
    """Add one stratum's mean and variance of each pair of items to the two rows of ``total``.

    ``a`` is constant from each of ``runs`` to the next. Class 0 has the items that the stratum lacks.
    """
    for run in range(len(runs) - 1):
        x = np.uint64(class_of[np.uint64(a[runs[run]])])
        for i in range(np.uint64(runs[run]), np.uint64(runs[run + 1] if x else 0)):
            y = np.uint64(class_of[np.uint64(b[i])])
            total[0, i] += moments[x, y, 0]
            total[1, i] += moments[x, y, 1]

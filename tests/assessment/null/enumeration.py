"""Count all graphs with given degrees, by the co-occurrence of one pair.

The items choose their users one after the other. Users who still lack the same number of items are alike,
so a state is how many users lack 1, 2, 3 and more.
"""

from functools import cache
from math import comb

import numpy as np

_BITS = 400
"""A whole number holds a polynomial, with so many bits for each coefficient."""


def chances(user_degrees, a, b, others):
    """Return P(X = c) for c from 0 to min(a, b), for items of degrees a and b beside the ``others``."""
    lacking, rest = tuple(np.bincount(user_degrees)[1:].tolist()), tuple(sorted(others, reverse=True))
    total = 0
    for taken, ways in _choices(lacking, (0,) * len(lacking), a):
        state = _after(lacking, taken)
        for second, more in _choices(state, (*taken[1:], 0), b):
            total += ways * more * _graphs(_after(state, second), rest)
    counts = [total >> _BITS * c & (1 << _BITS) - 1 for c in range(min(a, b) + 1)]
    return np.array([count / sum(counts) for count in counts])


@cache
def _graphs(lacking, items):
    if any(lacking[len(items) :]):
        return 0
    if len(items) < 2:
        return 1
    choices = _choices(lacking, (0,) * len(lacking), items[0])
    return sum(ways * _graphs(_after(lacking, taken), items[1:]) for taken, ways in choices)


@cache
def _choices(sizes, marked, users):
    """List how many ``users`` each class gives, and the ways, as a polynomial in the marked users taken."""
    if not sizes:
        return [((), 1)]
    found = []
    for k in range(max(users - sum(sizes[1:]), 0), min(sizes[0], users) + 1):
        own = sum(comb(marked[0], c) * comb(sizes[0] - marked[0], k - c) << _BITS * c for c in range(k + 1))
        found += [((k, *rest), own * ways) for rest, ways in _choices(sizes[1:], marked[1:], users - k)]
    return found


def _after(lacking, taken):
    return tuple(n - out + new for n, out, new in zip(lacking, taken, (*taken[1:], 0), strict=True))

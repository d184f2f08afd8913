"""Who trades with whom in a round of the curveball sampler.

Users of similar degree are paired, since a heavy user changes little in a trade with a light one; every
fourth round pairs them uniformly. The pairing never looks at the edges, so the chain samples all graphs
uniformly. If the graph has strata, users are paired only within their own.
"""

from typing import NamedTuple

import numpy as np

from fdsmlib.graph import Graph, members
from fdsmlib.kernels.bits import popcount
from fdsmlib.kernels.jit import inline
from fdsmlib.kernels.pointers import Pointer, shifted
from fdsmlib.kernels.rng import random_below, random_word

UNIFORM_EVERY = 4
LOOKAHEAD = 32
"""The order of the users ends in this many spare entries, so that a loop may look ahead of its end."""
_LEVELS = 256


class Strata(NamedTuple):
    of_user: np.ndarray
    starts: np.ndarray
    places: np.ndarray  # scratch space

    @classmethod
    def of(cls, graph: Graph) -> "Strata | None":
        if graph.strata is None:
            return None
        starts = members(graph.strata)[0]
        return cls(np.ascontiguousarray(graph.strata, np.int32), starts, starts.copy())


def degree_levels(degrees: np.ndarray) -> np.ndarray:
    """Return 5.5 × log2(degree). On this scale, the pairing's noise (σ = 4) is 0.5 in ln(degree)."""
    levels = np.zeros(degrees.max() + 1, np.uint8)
    distinct = np.flatnonzero(np.bincount(degrees))
    levels[distinct] = [(degree**11).bit_length() // 2 for degree in distinct.tolist()]
    return levels[degrees]


def level_places() -> np.ndarray:
    """Return the scratch space that `sort_by_noisy_degree` needs as ``places``."""
    return np.zeros(_LEVELS + 1, np.uint32)


@inline
def shuffle_users(n: int, order: Pointer, state: Pointer) -> None:
    for i in range(n):
        j = random_below(state, i + 1)
        order[i] = order[j]
        order[j] = i


@inline
def sort_by_noisy_degree(
    n: int, shuffled: Pointer, levels: Pointer, keys: Pointer, places: Pointer, order: Pointer, state: Pointer
) -> None:
    """Write the users to ``order``, sorted by their degree level plus noise.

    The noise is the number of set bits in a random word. A counting sort keeps ties in the shuffled order.
    """
    for level in range(_LEVELS + 1):
        places[level] = 0
    for u in range(n):
        key = levels[u] + popcount(random_word(state))
        keys[u] = key
        places[key + 1] += 1
    for level in range(_LEVELS):
        places[level + 1] += places[level]
    # Looking up all keys first lets their cache misses overlap.
    sorted_keys = shifted(keys, n)
    for i in range(n):
        sorted_keys[i] = keys[shuffled[i]]
    for i in range(n):
        key = sorted_keys[i]
        place = places[key]
        places[key] = place + 1
        order[place] = shuffled[i]


@inline
def pair_within_strata(n: int, order: Pointer, strata: Strata, scratch: Pointer, state: Pointer) -> int:
    """Put the users who trade at the front of ``order``, two by two, and return their number.

    Each stratum keeps the order that its users had, and gets a shift of its own.
    """
    of_user, starts, places = strata
    for stratum in range(len(starts)):
        places[stratum] = starts[stratum]
    for i in range(n):
        stratum = of_user[order[i]]
        scratch[places[stratum]] = order[i]
        places[stratum] += 1
    trading = 0
    for stratum in range(len(starts) - 1):
        size, shift = starts[stratum + 1] - starts[stratum], random_below(state, 2)
        for i in range(shift, size - size % 2 + shift):
            order[trading] = scratch[starts[stratum] + (i if i < size else 0)]
            trading += 1
        if size % 2:
            n -= 1
            order[n] = scratch[starts[stratum] + (0 if shift else size - 1)]
    return trading

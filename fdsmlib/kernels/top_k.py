"""Choose the k best entries of a list. A higher score is better, and between equal scores a lower id is.

`keep_best` is for a row that is known whole and of which hundreds may be kept, in no order, and so is
`keep_until`. The others use a heap, which suits a short ranked list, and lists that fill up as pairs stream
past. A heap has its worst entry at the root. Free places hold −infinity, so a heap that is not full admits
every entry.
"""

import numpy as np
from numpy import uint64

from fdsmlib.kernels.jit import inline, kernel
from fdsmlib.kernels.pointers import signed

_BISECTIONS = 20


@inline
def is_better(
    score: float, partner: int | np.integer, other_score: float, other_partner: int | np.integer
) -> bool | np.bool_:
    return score > other_score or (score == other_score and partner < other_partner)


@inline
def replace_root(
    scores: np.ndarray, partners: np.ndarray, root: int, size: int, score: float, partner: int | np.integer
) -> None:
    """Replace the worst partner in the heap of ``size`` entries that begins at ``root``."""
    place = root
    while True:
        child = 2 * place - root + 1
        if child >= root + size:
            break
        if child + 1 < root + size and is_better(
            scores[child], partners[child], scores[child + 1], partners[child + 1]
        ):
            child += 1
        if not is_better(score, partner, scores[child], partners[child]):
            break
        scores[place], partners[place] = scores[child], partners[child]
        place = child
    scores[place], partners[place] = score, partner


@kernel
def offer_pairs(
    a: np.ndarray,
    b: np.ndarray,
    pair_scores: np.ndarray,
    ids: np.ndarray,
    starts: np.ndarray,
    scores: np.ndarray,
    partners: np.ndarray,
) -> None:
    """Offer each pair to the heaps of both its items; item i's heap is ``starts[i]:starts[i + 1]``.

    An item whose entry of ``ids`` is negative is nobody's partner.
    """
    bars = np.full(len(ids), np.inf)
    for i in range(len(ids)):
        if starts[i] < starts[i + 1]:
            bars[i] = scores[starts[i]]
    for i in range(len(a)):
        score = pair_scores[i]
        for item, other in ((uint64(a[i]), uint64(b[i])), (uint64(b[i]), uint64(a[i]))):
            if score >= bars[item] and ids[other] >= 0:
                root = starts[item]
                if is_better(score, ids[other], scores[root], partners[root]):
                    size = starts[item + uint64(1)] - root
                    replace_root(scores, partners, root, size, score, ids[other])
                    bars[item] = scores[root]


@kernel
def merge_heaps(
    starts: np.ndarray,
    scores: np.ndarray,
    partners: np.ndarray,
    more_scores: np.ndarray,
    more_partners: np.ndarray,
) -> None:
    """Offer every entry of the second set of heaps to the first."""
    for item in range(len(starts) - 1):
        root, stop = starts[item], starts[item + 1]
        for i in range(root, stop):
            if is_better(more_scores[i], more_partners[i], scores[root], partners[root]):
                replace_root(scores, partners, root, stop - root, more_scores[i], more_partners[i])


@kernel
def pairs_in_top(
    a: np.ndarray,
    b: np.ndarray,
    pair_scores: np.ndarray,
    ids: np.ndarray,
    worst_scores: np.ndarray,
    worst_partners: np.ndarray,
) -> np.ndarray:
    """Return a number for each pair, whose bit 1 says that ``a`` keeps it, and bit 2 that ``b`` does."""
    keepers = np.empty(len(a), np.uint8)
    for i in range(len(a)):
        x, y, score = uint64(a[i]), uint64(b[i]), pair_scores[i]
        by_a = ids[y] >= 0 and not is_better(worst_scores[x], worst_partners[x], score, ids[y])
        by_b = ids[x] >= 0 and not is_better(worst_scores[y], worst_partners[y], score, ids[x])
        keepers[i] = by_a + 2 * by_b
    return keepers


@inline
def _bar_of_largest(keys: np.ndarray, count: int, wanted: int) -> tuple[float, int]:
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
def shortlist_size(k: int, most: int) -> int:
    """Return how many of at most ``most`` candidates to gather before `keep_best` cuts them down to k."""
    return min(4 * k + 64, most + 1)


@inline
def keep_best(
    scores: np.ndarray, partners: np.ndarray, n: int, k: int, ids: np.ndarray, scratch: np.ndarray
) -> float:
    """Move the best k of n partners to the front, in the order that they had. Return their lowest score.

    ``scratch`` has two rows of n numbers or more.
    """
    keys, tied = scratch[0], 0
    for i in range(uint64(n)):
        keys[i] = scores[i]
    bar, places = _bar_of_largest(scratch, n, k)
    for i in range(uint64(n)):
        if scores[i] == bar:
            keys[uint64(tied)] = -ids[partners[i]]
            tied += 1
    last_id, kept = -_bar_of_largest(scratch, signed(tied), places)[0], 0
    for i in range(uint64(n)):
        score, partner = scores[i], partners[i]
        scores[uint64(kept)], partners[uint64(kept)] = score, partner
        kept += (score > bar) | (score == bar and ids[partner] <= last_id)
    return bar


@inline
def keep_until(scores: np.ndarray, partners: np.ndarray, n: int, amounts: np.ndarray, quota: float) -> int:
    """Move the best of n partners to the front until their ``amounts`` reach ``quota``. Return their number.

    ``amounts`` is indexed by partner. The partners before ``low`` are kept, and those from ``high`` are not.
    """
    low, high = 0, n
    while low < high and quota > 0:
        middle, split, total = (low + high) // 2, low, 0.0
        bar, pivot = scores[middle], partners[middle]
        scores[middle], partners[middle] = scores[high - 1], partners[high - 1]
        for i in range(uint64(low), uint64(high - 1)):
            score, partner = scores[i], partners[i]
            scores[i], partners[i] = scores[uint64(split)], partners[uint64(split)]
            scores[uint64(split)], partners[uint64(split)] = score, partner
            is_ahead = is_better(score, partner, bar, pivot)
            split += int(is_ahead)
            total += is_ahead * amounts[uint64(partner)]
        scores[high - 1], partners[high - 1] = scores[split], partners[split]
        scores[split], partners[split] = bar, pivot
        if total >= quota:
            high = split
        else:
            low, quota = split + 1, quota - total - amounts[pivot]
    return low


@inline
def rough_bar(scores: np.ndarray, n: int, k: int, least: float, keys: np.ndarray) -> np.float32:
    """Round n scores into ``keys``, and return a bar that the best k of those from ``least`` up reach.

    Few others reach it, and NaN never does. It is found by bisection, because counting the keys that reach
    a bar takes a few vector instructions, while moving keys about as `keep_best` does takes far longer.
    """
    for i in range(uint64(n)):
        keys[i] = scores[i]
    low, high, bar = np.float32(least), np.float32(np.inf), np.float32(least)
    for _ in range(_BISECTIONS if n > k else 0):
        count = np.int32(0)
        bar = _between(low, high)
        for i in range(uint64(n)):
            count = np.int32(count + (keys[i] >= bar))
        if count == k:
            return bar
        low, high = (bar, high) if count > k else (low, bar)
    return low


@inline
def _between(low: np.float32, high: np.float32) -> np.float32:
    """Return the float that has as many others between it and ``low`` as between it and ``high``."""
    x, y = np.int64(np.float32(low).view(np.int32)), np.int64(np.float32(high).view(np.int32))
    middle = ((x if x >= 0 else -(x & 0x7FFFFFFF)) + (y if y >= 0 else -(y & 0x7FFFFFFF))) >> 1
    return np.uint32(middle if middle >= 0 else 0x80000000 - middle).view(np.float32)


@inline
def _rounded(score: float) -> float:
    """Round to 33 bits (Veltkamp's split), so that sums which differ only in their order of adding tie."""
    large = score * 1048577.0
    return large - (large - score)


@inline
def choose_best(
    scores: np.ndarray, candidates: np.ndarray, count: int, keys: np.ndarray, best: np.ndarray, first: int
) -> int:
    """Write the best of the first ``count`` candidates to ``best[first:]``, in order; return their number.

    ``scores`` is indexed by candidate. ``keys`` is scratch space, and its length limits how many are chosen.
    """
    size = min(count, len(keys))
    chosen = best[first : first + size]
    for i in range(size):
        keys[i], chosen[i] = -np.inf, 0
    for i in range(count):
        key = _rounded(scores[uint64(candidates[i])])
        if key >= keys[0] and is_better(key, candidates[i], keys[0], chosen[0]):
            replace_root(keys, chosen, 0, size, key, candidates[i])
    for last in range(size - 1, 0, -1):
        worst = chosen[0]
        replace_root(keys, chosen, 0, last, keys[last], chosen[last])
        chosen[last] = worst
    return size

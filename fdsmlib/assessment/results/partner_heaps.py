"""Combine the heaps in which several tasks have kept each item's best partners.

`merged` and `worst_partners` are the last two steps of an `Engine.reduce` whose keys are ranges of items.
"""

import numpy as np

from fdsmlib.kernels.top_k import merge_heaps

Heaps = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The best partners of some items: where each item's heap starts, their scores, and their places by id."""


def merged(heaps: Heaps, more: Heaps) -> Heaps:
    merge_heaps(*heaps, *more[1:])
    return heaps


def worst_partners(_shared: object, _key: int, heaps: Heaps) -> tuple[np.ndarray, np.ndarray]:
    """Return the score and the place of each item's weakest kept partner; −inf if it keeps them all."""
    starts, best, partners = heaps
    roots = np.where(np.diff(starts) > 0, starts[:-1], len(best))
    return np.append(best, -np.inf)[roots], np.append(partners, np.int32(0))[roots]

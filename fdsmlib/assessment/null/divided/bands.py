"""Cut the items into *bands*: ranges of rows that fit into a task's memory and cost about the same.

Hubs get special care on both sides. An item with too many users for one task has a band of its own, whose
users are divided into *shares*. A user with very many items is not counted in advance at all, because its
pairs would fill the disk: its list is added whenever a row is read.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdsmlib.assessment.null.blocks import cut_rows

_UNIT = 1 << 20
_BANDS_PER_WORKER = 4
_LEAST_WEDGES = 1 << 14
_LEAST_HUB_DEGREE = 2048
_MOST_HUB_EDGES = 1 << 22
_HUB_WEDGES_PER_PAIR = 16
"""A hub's wedges are counted again in every pass. This limits them to this many for each pair of the largest
hub, at which they cost about as much as the rest of the pass."""


@dataclass(frozen=True, eq=False)
class Bands:
    cuts: np.ndarray
    """The first item of each band, followed by the number of items."""
    shares: np.ndarray
    """The number of each band's shares. A share is one task and one file."""

    @classmethod
    def of(cls, wedges: np.ndarray, most_pairs: int, workers: int) -> Bands:
        """Cut items with these ``wedges`` into bands of about ``most_pairs`` pairs or fewer."""
        pairs = np.minimum(wedges, len(wedges))
        count = max(int(pairs.sum()) // most_pairs, _BANDS_PER_WORKER * workers)
        work = wedges / max(2 * float(wedges.sum()) / count, _LEAST_WEDGES)
        # An item without pairs still has its entries in the band's file.
        weights = np.ceil(_UNIT * np.maximum((pairs + 4) / most_pairs, np.minimum(work, 1)))
        hubs = np.flatnonzero(work > 1)
        cuts = np.unique(np.concatenate([cut_rows(weights, _UNIT), hubs, hubs + 1]))
        return cls(cuts, np.ceil(work[cuts[:-1]]).clip(1).astype(np.int64))

    @cached_property
    def first_shares(self) -> np.ndarray:
        """The number of each band's first share, followed by the number of all shares."""
        return np.append(0, np.cumsum(self.shares))

    @property
    def n_shares(self) -> int:
        return int(self.first_shares[-1])

    def rows_of_share(self, share: int) -> tuple[int, int]:
        band = int(np.searchsorted(self.first_shares, share, "right")) - 1
        return int(self.cuts[band]), int(self.cuts[band + 1])


def least_hub_degree(user_counts: np.ndarray) -> int:
    """Return the degree from which users are kept as lists. It is above all degrees if none is."""
    degrees = np.arange(float(len(user_counts)))
    edges, wedges = (np.cumsum((user_counts * degrees**power)[::-1])[::-1] for power in (1, 2))
    fits = (edges <= _MOST_HUB_EDGES) & (wedges <= _HUB_WEDGES_PER_PAIR * degrees[-1] ** 2)
    return int(np.argmax(np.append(fits & (degrees >= _LEAST_HUB_DEGREE), True)))

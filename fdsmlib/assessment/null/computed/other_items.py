"""What it would change to fix the degrees of the items outside a pair, which keep theirs only on average.

Two effects shrink with the number of users, and are corrected. The third does not, so it is estimated, and
a graph in which it is large is left to the sampler.
"""

import numpy as np

from fdsmlib.assessment.null.computed.weights import Weights
from fdsmlib.kernels.inclusion import inclusion_chances


class OtherItems:
    """Arrays here have a row for each user degree and a column for each item degree."""

    def __init__(self, weights: Weights, sizes: np.ndarray) -> None:
        self._users, self._sizes = weights.users.counts[:, None], sizes
        self._chances = inclusion_chances(weights.users.degrees, weights.chances(), sizes)
        self._spreads = self._chances * (1 - self._chances)
        self._of_items = (self._users * self._spreads).sum(axis=0)
        self._of_users = (self._spreads * sizes).sum(axis=1, keepdims=True)

    def change_for_each_edge(self) -> np.ndarray:
        """Return the change in the log odds of an edge, for each user degree.

        Fixing an item's degree moves its edges a little toward the users who are most likely to have them.
        Over all items that would add up to more edges than such a user has, so its odds must fall by as much.
        Without this, the means are too high by 1% with 600 users.
        """
        typical = (self._users * self._spreads * self._chances).sum(axis=0) / self._of_items
        gained = self._spreads * (self._chances - typical) * (self._sizes / self._of_items)
        return -(gained / self._of_users).sum(axis=1)

    def change_for_both(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return the change in the log odds that a user has both items, for each pair of item degrees.

        Fixing the pair's degrees also fixes the sum of all the others, which penalises users who have both
        items. Once each of the others is fixed by itself, that sum is no further constraint. Without this, a
        tail of 10⁻⁵⁰ is 15% too small in a graph of 8 items and 240 users.
        """
        shares = (self._users * self._spreads**2 / self._of_users).sum(axis=0) / self._of_items
        variances = self._of_items / (1 - shares)
        return 1 / np.maximum(np.sum(variances * self._sizes) - variances[a] - variances[b], 10)

    def left_out_variance(self, leaks: np.ndarray) -> np.ndarray:
        """Estimate the share of each pair's variance that fixing the other items' degrees would remove.

        A user who has more of the pair's items has fewer of the others. ``leaks[pair, k]`` is the covariance
        of the standardised co-occurrence with the number of the pair's items among the users of degree k. It
        is spread over the other items, and regressed on their degrees.
        """
        scaled = self._spreads * np.sqrt(self._users / self._of_users)
        # The items' degrees are correlated through the users. The eigenvalue 1 belongs to their fixed sum.
        overlaps = np.einsum("kd,ld->kl", scaled * (self._sizes / self._of_items), scaled)
        values, vectors = np.linalg.eigh(overlaps)
        along = np.einsum("pk,kl->pl", leaks / np.sqrt(self._users * self._of_users).T, vectors[:, :-1])
        return (along**2 * (values[:-1] / (1 - values[:-1]))).sum(axis=1)

"""Split a graph where its degrees force edges, so that no edge within a part is certain or impossible.

Sort the items by falling degree. The first j of them can have at most Σ min(k, j) edges, where k runs over
the users' degrees (Gale and Ryser). If they have exactly that many, then in every graph with these degrees a
user has all of the first j items before it has any later one. Cutting at every such j gives independent
parts. This covers full users, full items and nested blocks alike.

Two items of different parts always share all users of the less popular one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fdsmlib.assessment.null.distributions import Histogram


@dataclass(frozen=True)
class Part:
    """Some items, and the users who have some but not all of them. Degrees count only these edges."""

    users: Histogram
    items: Histogram
    shared: int
    """The other users who have all of these items."""

    @property
    def singles(self) -> int:
        """The number of users who have one item."""
        return self.users.count_of(1)

    @property
    def collectors(self) -> int:
        """The number of users who lack one item."""
        return self.users.count_of(self.items.total - 1)

    @property
    def is_fixed(self) -> bool:
        """Whether the edges can move, but no co-occurrence changes when they do."""
        return self.users.total in (self.singles, self.collectors)


def free_parts(users: Histogram, items: Histogram) -> list[Part]:
    """Return the parts that have two items or more, from the lowest degrees up."""
    degrees, counts = items.degrees[::-1], items.counts[::-1]
    # A cut within a class of equal degrees means that the whole class is forced, so its ends are cuts too.
    ends = np.append(0, np.cumsum(counts))
    below = np.searchsorted(users.degrees, ends)
    at_least = users.total - np.append(0, np.cumsum(users.counts))[below]
    most_edges = np.append(0, np.cumsum(users.degrees * users.counts))[below] + ends * at_least
    parts = []
    for first, stop in pairwise(np.flatnonzero(most_edges == np.append(0, np.cumsum(degrees * counts)))):
        inside = (users.degrees > ends[first]) & (users.degrees < ends[stop])
        if inside.any():
            shared = int(at_least[stop])
            parts.append(
                Part(
                    Histogram(users.degrees[inside] - ends[first], users.counts[inside]),
                    Histogram(degrees[first:stop][::-1] - shared, counts[first:stop][::-1]),
                    shared,
                )
            )
    return parts[::-1]

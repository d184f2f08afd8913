"""Name the users, such as crawlers, whose pairs alone would be most of the work.

A user with d items adds to the counts of d (d - 1) / 2 pairs, so one outlier can outweigh all others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import sentence
from fdsmlib.readers.faults import shown
from fdsmlib.readers.reading import Reading
from fdsmlib.wording import counted

_MOST_NAMED = 3
_LEAST_PAIRS, _LEAST_SHARE, _TIMES_THE_MEDIAN = 1_000_000, 0.01, 10
"""What makes a user heavy. The last keeps quiet about a table whose few users are all large."""


class RankedUser(NamedTuple):
    id: str
    degree: int


def heaviest(ids: pa.Array, degrees: np.ndarray) -> list[RankedUser]:
    """Return the few users with the highest degrees. In a tie, the earlier one comes first."""
    count = min(_MOST_NAMED, len(degrees))
    places = np.flatnonzero(degrees >= np.partition(degrees, -count)[-count])
    places = places[np.argsort(-degrees[places], kind="stable")[:count]]
    return [RankedUser(ids[at].as_py(), int(degrees[at])) for at in places.tolist()]


def heaviest_of_both(earlier: Sequence[RankedUser], later: Sequence[RankedUser]) -> list[RankedUser]:
    return sorted([*earlier, *later], key=lambda user: -user.degree)[:_MOST_NAMED]


def warn_of_heavy_users(
    user_counts: np.ndarray, first: Sequence[RankedUser], project: str, reading: Reading
) -> None:
    """Warn if the heavy users together have at least half of all pairs.

    ``user_counts`` says how many users have each degree, and ``first`` holds the `heaviest`.
    """
    degrees = np.flatnonzero(user_counts)
    counts, pairs = user_counts[degrees], degrees * (degrees - 1.0) / 2
    total, median = counts @ pairs, degrees[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    is_heavy = (pairs >= max(_LEAST_PAIRS, _LEAST_SHARE * total)) & (degrees >= _TIMES_THE_MEDIAN * median)
    heavy_pairs = counts @ (pairs * is_heavy)
    if not is_heavy.any() or 2 * heavy_pairs < total:
        return
    user, item = _nouns_of(project)
    count = int(counts[is_heavy].sum())
    named = [
        f"{user} {shown(heavy.id)} has {counted(heavy.degree, item)} and gives "
        f"{_percent(heavy.degree * (heavy.degree - 1) / 2 / total)}"
        for heavy in first[:count]
    ]
    named[0] = f"{sentence(named[0])} of all pairs to count"
    if count > len(named):
        named.append(f"the {count:,} largest {user}s together give {_percent(heavy_pairs / total)}")
    them = f"this {user}" if count == 1 else "them"
    reading.log.warn(
        "heavy",
        f"{'; '.join(named)}. To leave {them} out, pass --max-user-degree {max(degrees[~is_heavy][-1], 2)}. "
        f"To keep {them} without this warning, pass --max-user-degree {degrees[-1]}.",
    )


def all_too_heavy(name: str, most: int, project: str) -> InputError:
    """Return the error for a highest degree that leaves out every user."""
    user, item = _nouns_of(project)
    return InputError(
        f"--max-user-degree {most} leaves nothing of {name}: every {user} has more {item}s. Raise it."
    )


def _nouns_of(project: str) -> tuple[str, str]:
    """Return what the input calls a user and an item of the graph."""
    return ("user", "item") if project == "items" else ("item", "user")


def _percent(share: float) -> str:
    return "over 99%" if share > 0.99 else f"{share:.0%}"

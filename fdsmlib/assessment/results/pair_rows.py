"""The columns of stored pairs, and work on their rows that needs no compiled kernel."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.store.columns import to_arrow, to_numpy

ADDED = ("p_tail_lower", "affinity")
"""The columns that format 2 did not have. Every table puts them after the columns that it had then."""
SCORES = pa.schema(
    [("item_a", pa.string()), ("item_b", pa.string())]
    + [(name, pa.int64()) for name in ("degree_a", "degree_b", "cooc")]
    + [(name, pa.float64()) for name in ("expected", "std", "leverage", "z_score")]
    + [(name, pa.int64()) for name in ("p_count", "observations")]
    + [(name, pa.float64()) for name in ("p_value", "p_lower", "p_tail", "strength", *ADDED)]
)
VARIED = "item_a", "item_b", "affinity"
"""The columns in which the pairs of one cell differ."""
_FEWEST_ROWS, _ROWS_PER_ITEM = 1 << 18, 4


def portions(tables: Iterable[pa.Table], n_items: int) -> Iterator[pa.Table]:
    """Join short tables, because `item_numbers` goes through the ``n_items`` ids for each one."""
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= max(_FEWEST_ROWS, _ROWS_PER_ITEM * n_items):
            yield pa.concat_tables(waiting)
            waiting = []
    if sum(map(len, waiting)):
        yield pa.concat_tables(waiting)


def item_numbers(ids: pa.Array, rows: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Return the places of ``item_a`` and ``item_b`` among the run's ``ids``."""
    both = pa.chunked_array([*rows["item_a"].chunks, *rows["item_b"].chunks], pa.string())
    numbers = pc.index_in(both, value_set=ids)
    if numbers.null_count:
        raise InputError(
            "The run's scores or its backbone name an item that the run lacks, so another tool has changed "
            "them. Restore the table, or start again in a new folder."
        )
    a, b = to_numpy(numbers).reshape(2, -1)
    return a, b


def best_first(merits: np.ndarray, ties: pa.Table) -> np.ndarray:
    """Return the order of falling ``merits``. Rows of equal merit ascend by the columns of ``ties``."""
    order = np.argsort(-merits)
    ranked = merits[order]
    is_tied = np.zeros(len(order) + 1, bool)
    is_tied[1:-1] = ranked[1:] == ranked[:-1]
    # Sorting by several columns is slow, so only the tied rows go through it.
    tied = np.flatnonzero(is_tied[1:] | is_tied[:-1])
    keys = ties.take(to_arrow(order[tied])).add_column(0, "merit", to_arrow(-ranked[tied]))
    within = pc.sort_indices(keys, [(name, "ascending") for name in keys.schema.names])
    order[tied] = order[tied][to_numpy(within.cast(pa.int64()))]
    return order

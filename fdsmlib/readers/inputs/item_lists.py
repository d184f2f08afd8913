"""Read a list of some of the graph's items."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.columns.choosing import LISTED_ITEM, choose_columns
from fdsmlib.readers.columns.ids import read_ids
from fdsmlib.readers.columns.matching import examples, find_in_graph
from fdsmlib.readers.inputs.side_tables import filled_columns, side_table


def read_item_list(source: object, item_ids: pa.Array, flag: str, encoding: str | None = None) -> np.ndarray:
    """Return a mask of the items that a table or a Python list names. ``flag`` is the option that gave it.

    >>> read_item_list(["c", "a"], pa.array(["a", "b", "c"]), "--items").tolist()
    [True, False, True]
    """
    with side_table(source, flag, ("item",), item_ids, encoding) as table:
        [position] = choose_columns(table, [(LISTED_ITEM, None)])
        ids = read_ids(table, position, filled_columns(table, [position], f"item for {flag}")[0], "item")
    numbers = find_in_graph(ids, item_ids)
    used = numbers[ids.used()]
    if (row := ids.first_row(numbers < 0)) is not None:
        mismatch = (
            f"{flag}: {np.count_nonzero(used >= 0):,} of the {len(used):,} ids in {table.name} are items of "
            f"the graph. {examples(ids.text(row), item_ids)}"
        )
        if (used < 0).all():
            raise InputError(mismatch)
        log.warning(mismatch)
    return np.bincount(used[used >= 0], minlength=len(item_ids)) > 0

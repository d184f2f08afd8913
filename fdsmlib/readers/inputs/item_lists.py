"""Read a list of some of the graph's items."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.columns.choosing import LISTED_ITEM, choose_columns
from fdsmlib.readers.columns.converting import COLLECTIONS, values_table
from fdsmlib.readers.columns.ids import read_ids
from fdsmlib.readers.columns.matching import examples, find_in_graph
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.opening import open_table
from fdsmlib.readers.sources.recognising import is_pandas_series


def read_item_list(source: object, item_ids: pa.Array, flag: str) -> np.ndarray:
    """Return a mask of the items that a table or a Python list names. ``flag`` is the option that gave it.

    >>> read_item_list(["c", "a"], pa.array(["a", "b", "c"]), "--items").tolist()
    [True, False, True]
    """
    reading = Reading(ReadOptions(known_ids=item_ids))
    if isinstance(source, COLLECTIONS) or is_pandas_series(source):
        table = values_table([list(source)], ("item",), f"the list of {flag}", reading)
    else:
        table = open_table(source, reading)
    [position] = choose_columns(table, [(LISTED_ITEM, None)])
    [column] = table.read([position])
    if not len(column):
        raise InputError(f"{flag}: {table.name} names no item.")
    ids = read_ids(table, position, column, "item")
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

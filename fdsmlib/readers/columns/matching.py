"""Match the ids in a table of labels, truths or nodes to the ids of the graph."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, matches
from fdsmlib.readers.columns.choosing import Role, choose_columns, is_usual_name
from fdsmlib.readers.columns.ids import Coded, read_text
from fdsmlib.readers.columns.spelling import without_wide_forms, without_zero_decimals
from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_MOST_COLUMNS = 20


def find_in_graph(ids: Coded, item_ids: pa.Array) -> np.ndarray:
    """Return the item number of each distinct value, or -1 if the graph lacks it.

    An exact match is preferred. Otherwise 7.0 also matches 7, and 1,234 matches 1234.
    """
    numbers = from_indices(pc.index_in(ids.values, value_set=item_ids))
    if (numbers >= 0).all():
        return numbers
    loose = from_indices(pc.index_in(_loosely(ids.values), value_set=_loosely(item_ids)))
    return np.where(numbers >= 0, numbers, loose)


def choose_id_column(table: SourceTable, roles: tuple[Role, Role], item_ids: pa.Array) -> list[int]:
    """Return the positions of the item ids and of the column that describes the items.

    If the names do not decide it, a column of words that are mostly items of the graph is preferred to the
    first column. Numeric ids are no evidence, because group numbers match item numbers by chance.
    """
    positions = choose_columns(table, [(role, None) for role in roles])
    if is_usual_name(table.columns[positions[0]]) or matches(item_ids, "[0-9]+").all():
        return positions
    candidates = list(dict.fromkeys([positions[0], *range(min(len(table.columns), _MOST_COLUMNS))]))
    for position, column in zip(candidates, table.read(candidates), strict=True):
        if not pa.types.is_nested(column.type):
            is_item = find_in_graph(read_text(table, position, column), item_ids) >= 0
            if is_item.any() and (position == positions[0] or is_item.mean() > 0.5):
                return choose_columns(table, [(roles[0], position + 1), (roles[1], None)])
    return positions


def examples(unmatched: str, item_ids: pa.Array) -> str:
    """Return a sentence that shows an id which did not match beside an id of the graph."""
    return (
        f"It has ids such as {shown(unmatched)}, and the graph has ids such as {shown(item_ids[0].as_py())}."
    )


def _loosely(values: pa.Array) -> pa.Array:
    values = without_zero_decimals(without_wide_forms(pc.utf8_trim_whitespace(values.cast(pa.string()))))
    grouped = r"\A([1-9][0-9]{0,2})[,. ]([0-9]{3})(?:[,. ]([0-9]{3}))?(?:[,. ]([0-9]{3}))?\z"
    return pc.replace_substring_regex(values, grouped, r"\1\2\3\4")

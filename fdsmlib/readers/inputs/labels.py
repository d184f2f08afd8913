"""Read labels: readable names for the graph's items."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches, to_indices, to_mask
from fdsmlib.readers.columns.choosing import LABEL, LABELLED, is_usual_name
from fdsmlib.readers.columns.ids import read_ids, read_text
from fdsmlib.readers.columns.matching import choose_id_column, examples, find_in_graph
from fdsmlib.readers.faults import shown
from fdsmlib.readers.inputs.side_tables import filled_columns, side_table
from fdsmlib.readers.table import SourceTable

_LABEL_COLUMNS = 3


def read_labels(source: object, item_ids: pa.Array, encoding: str | None = None) -> pa.Array:
    """Return a string label for each item, or null where it has none.

    Parameters
    ----------
    source
        A table with an id column and a label column, a dict, or a pandas Series indexed by id. An id may
        be listed many times, but always with the same label.
    item_ids
        The ids of the graph's items, as text. The result has the same order.

    Examples
    --------
    >>> read_labels({2: "Heat", 3: "Up"}, pa.array(["1", "2"])).to_pylist()
    [None, 'Heat']
    """
    with side_table(source, "labels", ("id", "label"), item_ids, encoding) as table:
        id_at, label_at = choose_id_column(table, (LABELLED, LABEL), item_ids)
        return _labels(table, id_at, _prefer_words(table, id_at, label_at), item_ids)


def _labels(table: SourceTable, id_at: int, label_at: int, item_ids: pa.Array) -> pa.Array:
    id_column, label_column = filled_columns(table, [id_at, label_at], "labels")
    ids = read_ids(table, id_at, id_column, "item")
    labels = read_text(table, label_at, label_column)

    items = find_in_graph(ids, item_ids)[ids.codes]
    if (items < 0).all():
        raise InputError(
            f"{table.name}: 0 of the {len(ids.used()):,} ids in its {table.describe(id_at)} are items of the "
            f"graph. {examples(ids.text(0), item_ids)} Use the same ids in both."
        )
    rows = np.flatnonzero((items >= 0) & (labels.codes >= 0))
    if not len(rows):
        raise InputError(
            f"{table.name}: {table.describe(label_at)} is empty for every item of the graph. Fill it in, or "
            "name the column of labels 'label'."
        )
    labelled, first = np.unique(items[rows], return_index=True)
    label_of = np.full(len(item_ids), -1, np.int32)
    label_of[labelled] = labels.codes[rows[first]]

    differing = rows[label_of[items[rows]] != labels.codes[rows]]
    if len(differing):
        row = int(differing[0])
        earlier = labels.values[int(label_of[items[row]])].as_py()
        raise table.fault(
            row,
            label_at,
            f"item {shown(ids.text(row))} has two labels, {shown(earlier)} and {shown(labels.text(row))}. "
            "Keep one.",
        )
    return labels.values.take(to_indices(label_of))


def describe_labels(labels: pa.Array, item_ids: pa.Array) -> str:
    """Say how many items have a label and, unless all do, name one that has none."""
    counts = f"{len(labels) - labels.null_count:,} of the graph's {len(item_ids):,} items have a label"
    if not labels.null_count:
        return f"{counts}."
    has_label = to_mask(labels.is_valid())
    with_one, without = (shown(item_ids[int(at)].as_py()) for at in (has_label.argmax(), has_label.argmin()))
    return f"{counts}: {with_one} has one, for example, and {without} has none."


def _prefer_words(table: SourceTable, id_at: int, label_at: int) -> int:
    """Return the position of the labels.

    If the column names do not decide it, skip columns of numbers, such as the year in ``1,2003,Dinosaur
    Planet``.
    """
    if len(table.columns) > 2 and not is_usual_name(table.columns[label_at]):
        others = [at for at in range(label_at, len(table.columns)) if at != id_at][:_LABEL_COLUMNS]
        for position, column in zip(others, table.read(others), strict=True):
            values = read_text(table, position, column).values
            if 2 * matches(values, "[-0-9.,]+").sum() <= len(values):
                return position
    return label_at

"""Read tables about nodes: a list of ids, a value for each node, or the coordinates of points."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.buffers import from_numpy, matches
from fdsmlib.readers.columns.choosing import (
    GROUP,
    LABEL,
    NODE,
    WEIGHT,
    Role,
    choose_columns,
    find_column,
    is_row_numbers,
)
from fdsmlib.readers.columns.converting import COLLECTIONS, values_table
from fdsmlib.readers.columns.ids import Coded, encode, is_integer, read_ids, read_text
from fdsmlib.readers.columns.matching import examples
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.columns.numbers import read_numbers
from fdsmlib.readers.faults import shown
from fdsmlib.readers.inputs.on_driver import with_table
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.networkx_graphs import node_name
from fdsmlib.readers.sources.recognising import is_pandas_frame, is_pandas_series
from fdsmlib.readers.summary import describe_reading, kept_and_skipped
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text import okapi
from fdsmlib.settings.shared import TableSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_AXIS = re.compile(r"(?i)(x|dim|pc|feature|f)_?\d*|lat(itude)?|lon(gitude)?")
_VALUE = Role("value", ("label", "capacity", "partition", *WEIGHT.names, "value", *GROUP.names, *LABEL.names))


Result = TypeVar("Result")


def _with_node_table(
    source: object,
    reading: Reading,
    session: SparkSession | None,
    read: Callable[[SourceTable], Result],
    noun: str | None = None,
) -> Result:
    """Do what `with_table` does, but also accept a list of ids, or a dict or a Series indexed by id.

    ``noun`` names the values. Without it no values are wanted, so a Series is a list of ids.
    """
    if isinstance(source, Mapping) or (is_pandas_series(source) and noun):
        ids, values = zip(*source.items(), strict=True) if len(source) else ((), ())
        return read(values_table([[*map(node_name, ids)], values], ("id", "value"), "the dict", reading))
    if _is_one_dimensional(source):
        has_rows = noun and any(isinstance(entry, tuple | list) for entry in source)
        if not has_rows:
            return read(values_table([[*map(node_name, source)]], ("id",), "the list", reading))
    rewrite = okapi.with_tabs if noun not in (None, "share") else partial(_one_id_a_line, noun is not None)
    return with_table(source, reading.with_options(rewrite=rewrite), session, read)


def _is_one_dimensional(source: object) -> TypeGuard[Iterable[object]]:
    return isinstance(source, (*COLLECTIONS, range)) or getattr(source, "shape", (0, 0))[1:] == ()


def _one_id_a_line(may_have_values: bool, data: bytes) -> bytes:
    """Put quotes around each line of a list of names, so that a name is not split at its spaces."""
    data = okapi.with_tabs(data)
    lines = [line for line in data.split(b"\n") if line.strip() and not line.startswith((b"#", b"%"))]
    numbers = rb".*\S +[-+0-9.eE]+ *" if may_have_values else rb"[-+0-9.eE ]+"
    has_separators = any(re.search(rb'[\t,;|"]', line) for line in lines)
    if has_separators or all(re.fullmatch(numbers, line) for line in lines[1:] or lines):
        return data
    return re.sub(rb"(?m)^ *([^#% \n](?:[^\n]*[^ \n])?) *$", rb'"\1"', data)


def _id_column(table: SourceTable) -> int:
    return 0 if len(table.columns) == 1 else choose_columns(table, [(NODE, None)])[0]


def read_node_list(source: object, session: SparkSession | None, encoding: str | None) -> tuple[Coded, bool]:
    """Read a list of nodes. Return their ids, and whether the source had them as integers."""

    def read(table: SourceTable) -> tuple[Coded, bool]:
        (column,) = table.read([position := _id_column(table)])
        return read_ids(table, position, column, "node"), is_integer(column)

    return _with_node_table(source, Reading(ReadOptions(encoding=encoding)), session, read)


def read_node_values(
    source: object,
    ids: Ids,
    session: SparkSession | None,
    encoding: str | None,
    noun: str | None,
    default: float | None = None,
    strangers: bool = False,
) -> tuple[np.ndarray, Any]:
    """Return the numbers of the distinct nodes that a source lists, and a value for each.

    Parameters
    ----------
    source
        A table, a list of ids, or a dict or a Series indexed by id.
    ids
        The nodes of the graph.
    session
        Fetches sources that only Spark can reach.
    encoding
        The encoding of a text file.
    noun
        What the values are, or None if no values are read. A "share" is any number from 0 up. A "class" is
        text, and the values are then returned as a pair: the `Ids` of the classes, and each node's class
        number. Every other noun stands for whole numbers from 0 up.
    default
        The value of every listed node, if the source has only ids or ``noun`` is None.
    strangers
        Ignore ids that the graph lacks, instead of raising an error.
    """

    def read(table: SourceTable) -> tuple[np.ndarray, Any]:
        has_values = noun is not None and (len(table.columns) > 1 or default is None)
        positions = (
            choose_columns(table, [(NODE, None), (_VALUE, None)]) if has_values else [_id_column(table)]
        )
        columns = table.read(positions)
        listed = read_ids(table, positions[0], columns[0], "node")
        # This is called for its check that the table has rows.
        describe_reading(table, (), (), len(listed.codes))
        nodes = ids.find(listed)
        values = np.full(len(listed.codes), default)
        kept = np.ones(len(listed.codes), bool)
        if (nodes < 0).all():
            raise InputError(
                f"{table.name} names no node of the graph. {examples(listed.text(0), ids.texts)}"
            )
        if (nodes < 0).any() and not strangers:
            row = int(nodes.argmin())
            raise table.fault(
                row, positions[0], f"the graph has no node {shown(listed.text(row))}. Remove the row."
            )
        if noun == "class":
            classes, (values,) = unite([read_text(table, positions[1], columns[1])], is_integer(columns[1]))
            kept = values >= 0
        elif has_values and noun:
            values = read_numbers(table, positions[1], columns[1], noun)
            is_wrong = (values < 0) | ((values % 1 != 0) & (noun != "share"))
            if is_wrong.any():
                wanted = "a number" if noun == "share" else "a whole number"
                raise table.fault(
                    int(is_wrong.argmax()), positions[1], f"the {noun} must be {wanted} from 0 up."
                )
        rows = np.flatnonzero(kept & (nodes >= 0))
        distinct, first, which = np.unique(nodes[rows], return_index=True, return_inverse=True)
        if len(differing := rows[values[rows] != values[rows[first]][which]]):
            row = int(differing[0])
            raise table.fault(
                row, positions[1], f"node {shown(listed.text(row))} has another {noun} above. Keep one."
            )
        return distinct, (classes, values[rows[first]]) if noun == "class" else values[rows[first]]

    return _with_node_table(
        source, Reading(ReadOptions(known_ids=ids.texts, encoding=encoding)), session, read, noun
    )


def read_points(
    source: object, settings: TableSettings, session: SparkSession | None
) -> tuple[Ids, np.ndarray, str]:
    """Return the points' ids, their coordinates in the same order, and a line for the log.

    The ids are in a column with a usual name. Failing that, they are in the first column of a text, unless it
    is named like an axis. Points without ids are numbered from 0.
    """
    reading = Reading(ReadOptions.of(settings, asked=frozenset(["id"]), rewrite=okapi.points))

    def read(table: SourceTable) -> tuple[Ids, np.ndarray, str]:
        at = find_column(table, NODE, ())
        if at is None and table.is_text and not _AXIS.fullmatch(table.columns[0]):
            at = 0
        axes = [
            axis
            for axis, name in enumerate(table.columns)
            if axis != at and not (name and is_row_numbers(name))
        ]
        if not axes:
            raise InputError(f"{table.name} has no coordinates. A row holds an id, then numbers.")
        columns = table.read([*axes, *([] if at is None else [at])])
        # A separator at the end of every line leaves an empty last column.
        if len(axes) > 1 and table.is_text and not len(encode(columns[len(axes) - 1], True).used()):
            del columns[len(axes) - 1], axes[-1]
        points = np.column_stack(
            [
                read_numbers(table, axis, cells, "coordinate")
                for axis, cells in zip(axes, columns, strict=False)
            ]
        )
        column = pa.chunked_array([from_numpy(np.arange(len(points)))]) if at is None else columns[-1]
        names = encode(column, False) if at is None else read_ids(table, at, column, "point")
        if at is not None and matches(names.values, r"-?\d*\.\d+").any():
            log.warning(
                f"{table.name}: {table.describe(at)} was taken for the ids. If it is a coordinate, name it x."
            )
        is_whole = (names.codes >= 0) & ~np.isnan(points).any(axis=1)
        line = describe_reading(table, [] if at is None else [at], ["ids"], *kept_and_skipped(is_whole))
        ids, (numbers,) = unite([names.take(is_whole)], is_integer(column))
        if len(ids) < len(numbers):
            twice = ids.texts[int(np.bincount(numbers).argmax())].as_py()
            raise InputError(
                f"{table.name} has the point {shown(twice)} twice. Its ids must come first, or be named id."
            )
        return ids, points[is_whole][np.argsort(numbers)], line

    if isinstance(source, list) and source and all(isinstance(row, list | tuple) for row in source):
        source = np.array(source, object) if len(set(map(len, source))) == 1 else source
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return read(
            values_table(list(source.T), [f"x{at}" for at in range(source.shape[1])], "the array", reading)
        )
    if is_pandas_frame(source) and not any(str(name).lower() in NODE.names for name in source.columns):
        # Without a column of ids, the index holds them.
        source = source.rename_axis("id")
    return with_table(source, reading, session, read)

"""Number a network's edges on the executors. Only its ids come to the driver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_numpy
from fdsmlib.readers.columns.ids import Coded, is_integer, read_ids
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.columns.numbers import read_numbers
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.spark.packing import Sums, counts_in
from fdsmlib.readers.spark.scanning import ScannedTable, places_in
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_COLUMNS = [("src", pa.int32()), ("dst", pa.int32()), ("weight", pa.float64())]


@dataclass(frozen=True)
class _Nodes:
    """The ``id`` of each node of some chunks, and how many ``rows`` name it. ``edges`` were not skipped."""

    sums: Sums
    are_integers: bool
    edges: int

    def __add__(self, other: _Nodes) -> _Nodes:
        return _Nodes(self.sums + other.sums, self.are_integers, self.edges + other.edges)


def number_on_executors(
    table: SparkTable, positions: Sequence[int], named: list[tuple[Coded, bool]]
) -> tuple[Ids, DataFrame, tuple[int, int]]:
    """Return the ids, a lazy DataFrame of numbered edges, and how many rows were kept and skipped.

    ``positions`` are those of the source, the target and, optionally, the weight. ``named`` holds further
    nodes, each column with whether its ids were integers. The log counts skipped rows, so they are 0 here.
    """
    assert isinstance(table, ScannedTable)
    pieces, nodes = table.scan(positions, partial(_links, positions), None)
    if nodes is None:
        nodes = _Nodes(Sums.of(id=pa.nulls(0, pa.string()), rows=np.empty(0, np.int64)), True, 0)
    total = nodes.sums.total()
    spellings = total["id"].combine_chunks()
    # A dictionary may hold values that no row has, and they are no nodes.
    codes = np.where((rows := counts_in(total, "rows")) > 0, np.arange(len(total), dtype=np.int32), -1)
    columns = [Coded(codes, spellings), *(more for more, _ in named)]
    are_integers = nodes.are_integers and all(are_integers for _, are_integers in named)
    ids, (numbers, *_) = unite(columns, are_integers, table.options.fold_case, [rows])
    schema = pa.schema(_COLUMNS[: len(positions)])

    def numbered(_state: None, _key: int, links: tuple[list[Coded], list[np.ndarray]]) -> pa.Table:
        ends = [numbers[places_in(spellings, end.values)][end.codes] for end in links[0]]
        return pa.table([*map(from_numpy, ends + links[1])], schema=schema)

    return ids, pieces.values.map(numbered).frame(schema), (nodes.edges, 0)


def _links(positions: Sequence[int], table: SourceTable) -> tuple[object, _Nodes, np.ndarray]:
    columns = table.read(positions)
    ends = [read_ids(table, positions[at], columns[at], noun) for at, noun in enumerate(("source", "target"))]
    weights = [read_numbers(table, at, columns[2], "weight") for at in positions[2:]]
    is_whole = np.logical_and.reduce([end.codes >= 0 for end in ends] + [~np.isnan(each) for each in weights])
    first, second = (Sums.of(id=end.values, rows=rows_by_value(end)) for end in ends)
    nodes = _Nodes(first + second, all(map(is_integer, columns[:2])), int(is_whole.sum()))
    return ([end.take(is_whole) for end in ends], [each[is_whole] for each in weights]), nodes, is_whole

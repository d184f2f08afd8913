"""Give a random graph to the caller as edges, or as a matrix whose rows and columns are the input's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.run.ingest import Input
from fdsmlib.assessment.run.stored_graph import NamedGraph
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.readers.columns.ids import Coded, encode
from fdsmlib.readers.columns.matching import find_in_graph
from fdsmlib.readers.sources.recognising import is_pandas_frame
from fdsmlib.type_aliases import Source

if TYPE_CHECKING:
    import pandas
    import scipy.sparse

Form: TypeAlias = Literal["dense", "sparse", "frame", "edges"]
_Labels: TypeAlias = "tuple[pandas.Index, pandas.Index]"
_MOST_DENSE_CELLS, _MOST_SPARSE_LINES = 1 << 27, 1 << 28


@dataclass(frozen=True)
class _Side:
    """The rows or the columns of the matrix that the caller gets."""

    names: pa.Array | range
    places: np.ndarray
    """The place among ``names`` of each of the graph's numbered users or items."""

    @classmethod
    def of(cls, ids: pa.Array, order: np.ndarray, is_integer: bool, axis: pa.Array | range | None) -> _Side:
        if axis is None:
            return cls((ids.cast(pa.int64()) if is_integer else ids).take(np.argsort(order)), order)
        if isinstance(axis, range):
            return cls(axis, ids.cast(pa.int64()).to_numpy() - axis.start)
        names = (axis.dictionary_decode() if pa.types.is_dictionary(axis.type) else axis).drop_null()
        # The reader tidies the ids of a text file, but not those of a frame.
        for is_text in (False, True):
            spelt = encode(pa.chunked_array([names]), is_text)
            places = find_in_graph(Coded(np.arange(len(ids)), ids), spelt.to_arrow().cast(pa.string()))
            if places.min() >= 0:
                return cls(names, places)
        raise InputError(
            f"The id {ids[int(places.argmin())].as_py()!r} names no row or column of the matrix. Leave out "
            "the options that change the ids, or pass form='edges'."
        )


@dataclass(frozen=True)
class GraphForm:
    """Turns graphs that have the degrees of ``graph`` into the kind of object that the caller asked for."""

    graph: Graph
    form: Form
    rows: _Side
    columns: _Side
    is_swapped: bool
    """Whether the graph's users are the input's items."""
    labels: _Labels | None

    @classmethod
    def of(cls, source: Source, read: Input, form: Form, is_swapped: bool) -> GraphForm:
        assert isinstance(read.named, NamedGraph)
        rows, columns = _sides(read, read.named, form, is_swapped)
        if form in ("dense", "frame") and len(rows.names) * len(columns.names) > _MOST_DENSE_CELLS:
            raise InputError(
                f"{len(rows.names):,} users by {len(columns.names):,} items is too large for a dense matrix. "
                "Pass form='sparse' or form='edges'."
            )
        if form == "sparse" and (longest := max(len(rows.names), len(columns.names))) > _MOST_SPARSE_LINES:
            raise InputError(f"{longest:,} rows or columns are too many for a matrix. Pass form='edges'.")
        labels = _labels(source, rows, columns, read.axes is not None) if form == "frame" else None
        return cls(read.named.graph, form, rows, columns, is_swapped, labels)

    def filled(self, items: np.ndarray) -> np.ndarray | scipy.sparse.csr_array | pandas.DataFrame:
        """Return the graph whose edges have these ``items``."""
        users, items = (self.graph.edge_users(), items)[:: -1 if self.is_swapped else 1]
        rows, columns = self.rows.places[users], self.columns.places[items]
        shape = len(self.rows.names), len(self.columns.names)
        if self.form in ("dense", "frame"):
            matrix = np.zeros(shape, np.int64)
            matrix[rows, columns] = 1
            if self.labels is None:
                return matrix
            import pandas

            return pandas.DataFrame(matrix, *(labels.copy() for labels in self.labels))
        graph = Graph.from_edges(rows, columns, *shape)
        if self.form == "sparse":
            from scipy import sparse

            return sparse.csr_array((np.ones(graph.n_edges, np.int64), graph.items, graph.starts), shape)
        ids = pc.take(self.rows.names, graph.edge_users()), pc.take(self.columns.names, graph.items)
        return pa.table(ids, ["user", "item"]).to_pandas()


def _sides(read: Input, named: NamedGraph, form: Form, is_swapped: bool) -> tuple[_Side, _Side]:
    """Return the input's users and items: as its matrix has them, or else in the order of their ids."""
    stored = read.record.input
    by_id = [
        (named.user_ids, np.arange(named.graph.n_users), stored.integer_users),
        (named.item_ids, named.id_order, stored.integer_items),
    ][:: -1 if is_swapped else 1]
    axes = read.axes if read.axes and form != "edges" else (None, None)
    rows, columns = (_Side.of(*side, axis) for side, axis in zip(by_id, axes, strict=True))
    return rows, columns


def _labels(source: Source, rows: _Side, columns: _Side, is_matrix: bool) -> _Labels:
    """Return the index and the columns of a frame. A matrix that came as a frame gives its own."""
    import pandas

    index, header = (
        pandas.Index(side.names if isinstance(side.names, range) else side.names.to_pandas())
        for side in (rows, columns)
    )
    if is_matrix and is_pandas_frame(source):
        # An index of row numbers gives way to a column that names the rows.
        if len(source) == len(index) and not isinstance(source.index, pandas.RangeIndex):
            index = source.index
        own = source.columns[np.isin([*map(str, source.columns)], [*map(str, header)])]
        if [*map(str, own)] == [*map(str, header)]:
            header = own
    return index, header

"""Split cells that hold lists, such as ``peat; moss`` or ``['tea', 'jam']``, into a row for each item."""

from __future__ import annotations

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import (
    from_indices,
    from_numpy,
    from_strings,
    matches,
    to_mask,
    to_numpy,
)
from fdsmlib.readers.columns.ids import Coded, encode
from fdsmlib.readers.columns.spelling import as_text, literal_pattern
from fdsmlib.readers.shaping.views import Removed, TableView, read_with_removed
from fdsmlib.readers.table import SourceTable
from fdsmlib.wording import counted

_END_OF_ITEM = "\x1f"
_BLANKS = " \t\r\n\xa0"
_SINGLE, _DOUBLE = r"(?:[^'\\]|\\.)*", r'(?:[^"\\]|\\.)*'
BRACKETED = (
    r"(?s)\A\s*(?:(?:frozenset|array)\(|c)?[\[{(]"
    rf"""((?:'{_SINGLE}'|"{_DOUBLE}"|[^\[\]{{}}()'"])*)[\]}})]\)?\s*\z"""
)
"""A list as Python, JSON, R or PostgreSQL writes it. The group is what stands between its brackets."""
_OPENING = r"\A\s*(?:[\[{(]|c\(|frozenset\(|array\()"
_ESCAPE = r"""\\(['"\\/])"""
_UNICODE_ESCAPE = r"\\u[0-9a-fA-F]{4}"
"""How JSON writes a letter such as é by default."""
_NO_LIST = r"\A(?:NA|(?i:nan|n/a|null|none|\[no [a-z ]+\])|\\N|-|character\(0\)|set\(\))\z"
"""A whole cell that is so written holds no list."""


def _item_pattern(separator: str) -> str:
    """Return the pattern of one item between brackets, with its separator. One of its groups has the item."""
    return rf"""(?s)\s*(?:'({_SINGLE})'|"({_DOUBLE})"|(.*?))\s*{literal_pattern(separator)}"""


def is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def flattened(lists: pa.ChunkedArray) -> tuple[np.ndarray, pa.ChunkedArray]:
    """Return the row of each entry of some lists, and the entries."""
    lengths = to_numpy(pc.list_value_length(lists).combine_chunks(), np.int64)
    if lists.null_count:
        lengths = np.where(to_mask(lists.is_valid().combine_chunks()), lengths, 0)
    return np.repeat(np.arange(len(lists), dtype=np.int32), lengths), pc.list_flatten(lists)


def split_texts(texts: pa.Array, separator: str) -> pa.Array:
    """Return each text as a list of its items, which may still be blank or have blanks around them."""
    if not to_mask(pc.match_substring_regex(texts, _OPENING)).any():
        return pc.split_pattern(texts, separator)
    inner = pc.replace_substring_regex(texts, BRACKETED, r"\1" + separator.replace("\\", r"\\"))
    ended = pc.replace_substring_regex(inner, _item_pattern(separator), rf"\1\2\3{_END_OF_ITEM}")
    marked = pc.if_else(
        pc.match_substring_regex(texts, BRACKETED),
        pc.replace_substring_regex(ended, _ESCAPE, r"\1"),
        pc.replace_substring(texts, separator, _END_OF_ITEM),
    )
    return pc.split_pattern(marked, _END_OF_ITEM)


def split_cells(column: pa.ChunkedArray, separator: str) -> tuple[np.ndarray, pa.ChunkedArray]:
    """Return the row of each item that the cells list, and the items. Blank items are left out."""
    if is_list(column.type):
        rows, items = flattened(column)
        is_filled = encode(items, False).codes >= 0
        return (rows, items) if is_filled.all() else (rows[is_filled], items.filter(from_numpy(is_filled)))
    # A thread splits one chunk at a time, so that only the codes of the items are ever held for all of them.
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        pieces = list(pool.map(_split_chunk, filter(len, column.chunks), repeat(separator)))
    lengths = np.concatenate([np.empty(0, np.int32), *(lengths for lengths, _ in pieces)])
    items = pa.chunked_array([items for _, items in pieces], pa.dictionary(pa.int32(), pa.string()))
    return np.repeat(np.arange(len(column), dtype=np.int32), lengths), items


def _split_chunk(cells: pa.Array, separator: str) -> tuple[np.ndarray, pa.Array]:
    """Return how many items each cell has, and the items."""
    is_encoded = pa.types.is_dictionary(cells.type)
    texts = as_text(cells.dictionary if is_encoded else cells)
    lists = pc.split_pattern(texts, separator)
    parts = lists.values.dictionary_encode()
    # The distinct parts are far fewer than the cells, and show whether any cell needs more than that.
    is_special = to_mask(pc.match_substring_regex(parts.dictionary, f"{_OPENING}|{_NO_LIST}"))
    # N/A is no list, but a slash would have cut it in two.
    if is_special.any() or separator == "/":
        texts = pc.if_else(from_numpy(matches(texts, _NO_LIST)), pa.nulls(len(texts), pa.string()), texts)
        lists = split_texts(texts, separator)
        parts = lists.values.dictionary_encode()
    items = Coded(from_indices(parts.indices), parts.dictionary).respelled(
        _unescaped(pc.utf8_trim(parts.dictionary, _BLANKS))
    )
    offsets = to_numpy(lists.offsets, np.int32)
    if items.first_missing() is not None:
        is_filled = items.codes >= 0
        offsets = np.concatenate([np.zeros(1, np.int32), np.cumsum(is_filled, dtype=np.int32)])[offsets]
        items = items.take(is_filled)
    codes = pa.ListArray.from_arrays(from_numpy(offsets), from_numpy(items.codes))
    if is_encoded:
        codes = codes.take(cells.indices)
    lengths = np.diff(to_numpy(codes.offsets, np.int32))
    return lengths, pa.DictionaryArray.from_arrays(codes.flatten(), items.values, safe=False)


def _unescaped(items: pa.Array) -> pa.Array:
    """Decode the distinct items that have one of JSON's escapes."""

    def decoded(item: str) -> str:
        try:
            return json.loads('"' + item.replace('"', r"\"") + '"').encode(errors="replace").decode()
        except ValueError:
            return item

    is_escaped = pc.match_substring_regex(items, _UNICODE_ESCAPE)
    if not to_mask(is_escaped).any():
        return items
    texts = from_strings([*map(decoded, items.filter(is_escaped).to_pylist())])
    return pc.replace_with_mask(items, is_escaped, texts.cast(items.type))


class SplitTable(TableView):
    """A table with a row for each item that the cells at ``position`` list."""

    def __init__(self, inner: SourceTable, position: int, separator: str) -> None:
        super().__init__(inner)
        self._at, self._separator, self.needed = position, separator, [position]

    def read(self, positions: Sequence[int]) -> list[pa.ChunkedArray]:
        return self.read_with_removed(positions)[0]

    def read_with_removed(self, positions: Sequence[int]) -> tuple[list[pa.ChunkedArray], Removed]:
        distinct = list(dict.fromkeys([*positions, self._at]))
        stored, removed_cells = read_with_removed(self.inner, distinct)
        columns = dict(zip(distinct, stored, strict=True))
        cells = columns[self._at]
        if pa.types.is_nested(cells.type.value_type if is_list(cells.type) else cells.type):
            raise InputError(
                f"{self.name}, {self.describe(self._at)}: its values are nested. Give flat lists."
            )
        rows, items = split_cells(cells, self._separator)
        listing = int(np.count_nonzero(rows[1:] != rows[:-1])) + bool(len(rows))
        self.count(len(rows), len(cells) - listing, is_list(cells.type))
        self.inner_rows = rows

        def removed(at: int) -> list[pa.ChunkedArray]:
            found = removed_cells(at)
            return [split_cells(lists, self._separator)[1] for lists in found] if at == self._at else found

        return [items if at == self._at else _repeated(columns[at], rows) for at in positions], removed

    def conclude(self, tally: np.ndarray) -> None:
        """Say in the summary that the rows which it counts are the items of lists."""
        items, empty, are_lists = tally.tolist()
        at = "" if are_lists else f" at {self._separator!r}"
        without = f" {counted(empty, 'cell')} listed no item." if empty else ""
        self.log.notes["split"] = (
            f"The lists in {self.describe(self._at)} were split{at}, which gave "
            f"{counted(items, 'row')}.{without}"
        )


def _repeated(column: pa.ChunkedArray, rows: np.ndarray) -> pa.ChunkedArray:
    """Take the ascending ``rows`` from each chunk by itself, which spares merging their dictionaries."""
    starts = np.cumsum([0, *map(len, column.chunks)])
    ends = np.searchsorted(rows, starts.astype(rows.dtype))
    chunks = [
        _compact(chunk).take(from_numpy(rows[first:end] - rows.dtype.type(start) if start else rows[:end]))
        for chunk, start, first, end in zip(column.chunks, starts, ends, ends[1:], strict=False)
    ]
    return pa.chunked_array(chunks) if chunks else column


def _compact(cells: pa.Array) -> pa.Array:
    """Encode text, so that repeating a cell for each item of a list costs four bytes."""
    if pa.types.is_struct(cells.type):
        fields = [_compact(field) for field in cells.flatten()]
        return pa.StructArray.from_arrays(fields, [field.name for field in cells.type])
    is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
    return cells.dictionary_encode() if is_text else cells

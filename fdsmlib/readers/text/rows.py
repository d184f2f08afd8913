"""Parse plain rows with Arrow, and filter out comments and rows of the wrong width.

Columns are returned as dictionary-encoded text, so that ids stay as they were typed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from mmap import mmap

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fdsmlib.readers.buffers import as_one_value, cut_columns, from_numpy, to_numpy
from fdsmlib.readers.columns.choosing import is_user_name
from fdsmlib.readers.faults import are_few
from fdsmlib.readers.limits import CELL_BYTES, LINE_LIMIT, Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.stops import Suggestion, unsure_of_rows
from fdsmlib.readers.text.dialect import COMMENT, SEPARATORS, Dialect
from fdsmlib.readers.text.header import UNDECIDED, header_by_sample
from fdsmlib.readers.text.integer_columns import encode_integers, has_only_plain_integers, integer_columns
from fdsmlib.readers.text.lines import BREAK, Lines, Text
from fdsmlib.readers.text.table_start import Head
from fdsmlib.wording import counted

TEXT = pa.dictionary(pa.int32(), pa.string())
_FEW_COLUMNS = 4
_MANY_LISTS = 20
"""Among more baskets than this, two would start with the same item."""
_WIDE_CELLS = 1 << 20
_WINDOWS, _WINDOW_BYTES = 16, 1 << 15


def parse_rows(
    data: pa.Buffer, dialect: Dialect, width: int, positions: Sequence[int], has_lists: bool = False
) -> list[pa.ChunkedArray]:
    """Return the columns at ``positions``. A line without ``width`` fields raises `pa.ArrowInvalid`.

    In a table that ``has_lists`` in its cells, few values recur. Hashing them would be wasted, so each row
    then has its own entry in the dictionary, and `ids.encode` merges the equal ones.
    """
    kinds = dict.fromkeys(positions, pa.string() if has_lists else TEXT)
    integers = integer_columns(data, dialect.byte) & set(positions) if len(kinds) <= _FEW_COLUMNS else set()
    if integers and has_only_plain_integers(data, dialect.byte):
        with suppress(pa.ArrowInvalid), ThreadPoolExecutor(pa.cpu_count()) as pool:
            columns = _parse_typed(data, dialect, width, kinds | dict.fromkeys(integers, pa.int32()))
            return list(pool.map(_encoded, columns))
    return list(map(_encoded, _parse_typed(data, dialect, width, kinds)))


def _encoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.type != pa.string():
        return column if column.type == TEXT else encode_integers(column)
    chunks = [
        pa.DictionaryArray.from_arrays(from_numpy(np.arange(len(chunk), dtype=np.int32)), chunk, safe=False)
        for chunk in column.chunks
    ]
    return pa.chunked_array(chunks, TEXT)


def _parse_typed(
    data: pa.Buffer, dialect: Dialect, width: int, kinds: Mapping[int, pa.DataType]
) -> list[pa.ChunkedArray]:
    """Return the columns at the positions that ``kinds`` has, in those types."""
    types = {str(position): kind for position, kind in kinds.items()}
    if not data.size:
        return [pa.chunked_array([], kind) for kind in types.values()]
    return csv.read_csv(
        pa.BufferReader(data),
        # Each block gets a separate dictionary, and merging many small ones costs more than parsing.
        csv.ReadOptions(column_names=[str(position) for position in range(width)], block_size=LINE_LIMIT),
        csv.ParseOptions(delimiter=dialect.byte, quote_char='"' if dialect.quoting else False),
        csv.ConvertOptions(include_columns=list(types), column_types=types, null_values=[], check_utf8=False),
    ).columns


def parse_wide(lines: Lines, dialect: Dialect, width: int, positions: Sequence[int]) -> list[pa.ChunkedArray]:
    """Return many columns of lines that all have ``width`` fields, as strings with their line breaks.

    Arrow's parser takes about 9 kB for each column, so it gets the cells as one column with a line for each.
    """
    if not len(lines):
        return [pa.chunked_array([], pa.string())] * len(positions)
    cells = csv.read_csv(
        pa.BufferReader(lines.joined().to_pybytes().replace(dialect.byte.encode(), b"\n")),
        csv.ReadOptions(column_names=["cell"], block_size=LINE_LIMIT),
        csv.ParseOptions(
            delimiter=dialect.byte,
            quote_char=dialect.quoting and '"',
            newlines_in_values=True,
            ignore_empty_lines=False,
        ),
        csv.ConvertOptions(column_types={"cell": TEXT}, null_values=[], check_utf8=False),
    )[0].combine_chunks()
    values = pc.replace_substring(pc.replace_substring(cells.dictionary, "\n", dialect.byte), BREAK, "\n")
    codes = to_numpy(cells.indices, np.int32).reshape(len(lines), width)
    step, columns = max(_WIDE_CELLS // len(lines), 1), []
    for at in range(0, len(positions), step):
        part = values.take(from_numpy(codes.T[list(positions[at : at + step])].ravel()))
        columns += cut_columns(pa.chunked_array([part]), len(lines))
    return columns


def sampled_stretches(data: bytes | mmap, start: int) -> bytes:
    """Return the lines from ``start`` on if they are few, and otherwise some stretches of them."""
    if len(data) - start <= 2 * _WINDOWS * _WINDOW_BYTES:
        return data[start:]
    places = np.linspace(start, len(data) - _WINDOW_BYTES, _WINDOWS).astype(np.int64).tolist()
    firsts = [start, *(data.find(b"\n", place) + 1 or len(data) for place in places[1:])]
    ends = [data.find(b"\n", first + _WINDOW_BYTES) + 1 or len(data) for first in firsts]
    ends = [min(end, following) for end, following in zip(ends, [*firsts[1:], len(data)], strict=True)]
    return b"".join(data[first:end] for first, end in zip(firsts, ends, strict=True))


def with_line_breaks(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Put back the line breaks that `quoting.make_plain` hid."""
    chunks = [
        pa.DictionaryArray.from_arrays(chunk.indices, pc.replace_substring(chunk.dictionary, BREAK, "\n"))
        for chunk in column.chunks
    ]
    return pa.chunked_array(chunks, TEXT)


def has_comment_lines(text: Text, start: int) -> bool:
    """Say quickly whether any line from ``start`` on may be a comment."""
    signs = [sign for sign in (b"#", b"%") if text.data.find(sign, start) >= 0]
    return any(
        text.data.find(lead + sign, max(start - 1, 0)) >= 0 for sign in signs for lead in (b"\n", b" ")
    )


def without_comments(text: Text, lines: Lines, reading: Reading) -> Lines:
    is_comment = lines.match(COMMENT)
    if is_comment.any():
        place = text.place(int(lines.starts[is_comment.argmax()]))
        comments = counted(int(is_comment.sum()), "comment")
        reading.log.note("comments", f"Passed over {comments} among the rows, from {place} on.")
    return lines.where(~is_comment)


def widths_of(lines: Lines, dialect: Dialect) -> np.ndarray:
    """Return how many fields each line has."""
    values = lines.values
    if dialect.quoting:
        # Consuming whole fields keeps a quote inside an unquoted one from opening anything.
        values = pc.replace_substring_regex(values, rf"{dialect.field}([{dialect.pattern}\n])", r"\1")
    return to_numpy(pc.count_substring(values, dialect.byte), np.int64) + 1


def padded(lines: Lines, dialect: Dialect, missing: np.ndarray) -> Lines:
    """Add to each line as many empty fields as it is ``missing``."""
    separator, newline = (as_one_value(sign.encode(), pa.large_string())[0] for sign in (dialect.byte, "\n"))
    bare = pc.ascii_rtrim(lines.values.view(pa.large_string()), "\n")
    values = pc.binary_join_element_wise(bare, newline, pc.binary_repeat(separator, from_numpy(missing)))
    return Lines(values.view(lines.values.type), lines.starts)


def without_ragged(
    text: Text, lines: Lines, dialect: Dialect, width: int, reading: Reading, head: Head | None = None
) -> Lines:
    """Reject the lines that do not have ``width`` fields, but fill up short ones if ``head`` allows them."""
    widths = widths_of(lines, dialect)
    if head and head.allows_short_rows and (missing := np.maximum(width - widths, 0)).any():
        cause = "the empty fields that its rows omit are written out"
        Expansion(text.name, text.stored, cause).add(CELL_BYTES * int(missing.sum()))
        lines, widths = padded(lines, dialect, missing), widths + missing
        if not reading.log.ignores_faults:
            _note_short_rows(text, lines, int(np.argmax(missing > 0)), reading)
    is_ragged = widths != width
    count = int(is_ragged.sum())
    if count and not reading.log.ignores_faults:
        start, separators = int(lines.starts[is_ragged.argmax()]), SEPARATORS.get(dialect.separator)
        fields = counted(int(widths[is_ragged.argmax()]), "field")
        problem = f"has {fields}, separated by {separators or repr(dialect.separator)}, instead of {width}."
        remedy = "Put quotes around any value that contains the separator."
        is_slip = are_few(count, len(lines))
        if head and not is_slip and (not reading.options.skip_bad_rows or 2 * count > len(lines)):
            problem = f"{text.name} has many lines of different lengths: {text.place(start)} {problem}"
            raise unsure_of_rows(
                problem,
                [row.cells for row in head.rows],
                *_likely_readings(head, reading),
                options=reading.options,
            )
        reading.reject(
            text.fault(start, f"{problem} Give every line the same fields. {remedy}"), count, is_slip
        )
    return lines.where(~is_ragged)


def _note_short_rows(text: Text, lines: Lines, first: int, reading: Reading) -> None:
    start = int(lines.starts[first])
    note = "Rows with fewer fields than the header were read with empty last cells"
    reading.log.note("short rows", f"{note}, from {text.place(start)} on.")
    if 0 < first == len(lines) - 1:
        problem = "is the last row, and the only short one. Check that it is not cut off, or a footnote."
        reading.log.warn("last row", str(text.fault(start, problem)))


def _likely_readings(head: Head, reading: Reading) -> list[Suggestion]:
    """Return the ways to read lines of any length, the likeliest first."""
    # Labels and truths have no --layout, just as they have no --skip-bad-rows.
    if reading.options.layout != "edges" or reading.options.skip_bad_rows is None:
        return []
    rows = [row.cells for row in head.rows]
    ids, items = {row[0] for row in rows}, {cell for row in rows for cell in row[1:]}
    likely = [Suggestion("each line is an id and then its items or neighbours", {"layout": "adjacency"})]
    if not reading.options.is_network and not (head.has_names and is_user_name(rows[0][0])):
        starts_with_ids = len(ids) == len(rows) and (ids.isdisjoint(items) or len(rows) > _MANY_LISTS)
        likely.insert(starts_with_ids, Suggestion("each line is a basket of items", {"layout": "baskets"}))
    may_be_header = not head.has_names and header_by_sample(rows, reading) == UNDECIDED
    if may_be_header and head.dialect.separator != " " and len(rows[0]) == max(map(len, rows)):
        likely.insert(1, Suggestion("the first row names the columns", {"header": True}))
    return likely

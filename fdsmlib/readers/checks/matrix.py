"""The checks on a matrix, which decide the columns and the rows that count, and the cells that are edges."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_strings, matches, to_mask
from fdsmlib.readers.checks.advice import column_option, columns_in_words, listed, sentence, where_option
from fdsmlib.readers.checks.cells import Cells
from fdsmlib.readers.checks.measurements import beside_text, is_measure_name, measuring_columns
from fdsmlib.readers.checks.presences import find_presences, listed_values
from fdsmlib.readers.checks.text_columns import option_columns, text_columns
from fdsmlib.readers.checks.totals import find_totals, has_summary_name
from fdsmlib.readers.columns.choosing import TOTAL
from fdsmlib.readers.columns.marks import NUMBER, YES
from fdsmlib.readers.faults import shown

_OUTER_ROWS = 10


@dataclass(frozen=True)
class RowNames:
    """The name of each row as text, and the position of their column."""

    texts: pa.Array
    position: int

    def outer(self) -> dict[int, str]:
        """Return the names of the first and the last rows, where totals and measurements stand."""
        count = len(self.texts)
        rows = [*range(min(_OUTER_ROWS, count)), *range(max(_OUTER_ROWS, count - _OUTER_ROWS), count)]
        return {row: self.texts[row].as_py() or "" for row in rows}


@dataclass(frozen=True)
class Verdict:
    """Which columns are items, which rows are users, and which of the filled cells are edges."""

    is_item: np.ndarray
    is_user: np.ndarray
    is_edge: np.ndarray


def judge_matrix(cells: Cells, row_names: RowNames | None, insisted: Collection[int]) -> Verdict:
    """Run all checks. The columns at the positions ``insisted`` are items, whatever they look like."""
    reading = cells.table.reading
    is_free = np.array([position not in insisted for position in cells.positions])
    is_option = option_columns(cells)
    is_text = text_columns(cells, is_option) & is_free
    if listed_values(reading):
        is_text &= cells.by_column(cells.is_listed) == 0
    _note_left_out(cells, is_text, "text")
    is_item = ~is_text
    is_measure = (measuring_columns(cells, is_item) | beside_text(is_text)) & is_free
    if reading.options.is_network and row_names is not None:
        is_measure &= ~to_mask(pc.is_in(from_strings(cells.names), value_set=row_names.texts))
    is_total, is_user = _without_totals(cells, row_names, is_item, is_measure, is_free)
    is_item &= ~is_total
    is_measure &= is_item
    is_edge = (
        find_presences(cells, is_item, is_option, is_measure) & is_item[cells.columns] & is_user[cells.rows]
    )
    if is_measure.any() and not reading.options.columns and "totals" not in reading.log.doubts:
        _doubt_columns(
            cells, is_measure, "measures", "measure the rows, such as a place, a depth or an effort"
        )
    if row_names is not None:
        _doubt_measuring_rows(cells, row_names, is_user)
        _doubt_nested_rows(cells, row_names)
    return Verdict(is_item, is_user, is_edge)


def _without_totals(
    cells: Cells, row_names: RowNames | None, is_item: np.ndarray, is_measure: np.ndarray, is_free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return which columns are totals, and which rows are not."""
    table = cells.table
    names = {} if row_names is None else row_names.outer()
    is_named_row = np.zeros(cells.height, bool)
    is_named_row[list(names)] = has_summary_name(list(names.values()))
    is_named = has_summary_name(cells.names)
    is_counted = ((cells.kinds == NUMBER) | (cells.kinds == YES)) & is_item[cells.columns]
    rows, columns, numbers = cells.rows[is_counted], cells.columns[is_counted], cells.numbers[is_counted]
    across = find_totals(columns, rows, numbers, is_named, is_measure, is_named_row)
    down = find_totals(
        rows, columns, numbers, is_named_row, np.zeros_like(is_named_row), is_named | is_measure
    )
    is_total, is_total_row = across.sure & is_free, down.sure.copy()
    last_name, last_row = cells.names[-1], names.get(cells.height - 1, "")
    if table.options.is_network:
        # A node may have any name, and a hub's weights may add up by chance.
        is_total &= is_named
        is_total_row &= is_named_row
    elif (is_named[-1] or (across.likely[-1] and down.likely[-1])) and last_name == last_row and is_free[-1]:
        # The margins of a pivot table may be means.
        is_total[-1] = is_total_row[-1] = True
    if re.fullmatch(TOTAL, last_name) and is_free[-1] and is_item[-1] and not is_total[-1]:
        raise InputError(
            f"{table.name}: column {last_name!r} looks like totals, but is not the sum of the others. Leave "
            f"it out with {column_option('--drop-columns', table, cells.positions[-1])} or, if it is an "
            "item, name it in --columns."
        )
    if row_names is not None and re.fullmatch(TOTAL, last_row) and not is_total_row[-1]:
        problem = "looks like a row of totals, but is not the sum of the others. Remove it or move it up."
        table.reading.reject(
            table.fault(cells.height - 1, row_names.position, f"{shown(last_row)} {problem}"), 1
        )
        is_total_row[-1] = True
    _note_left_out(cells, is_total, "totals")
    if is_total_row.any():
        where = listed(names.get(row, str(row + 1)) for row in np.flatnonzero(is_total_row).tolist())
        table.log.note("total rows", f"Left out as a row of totals: {where}.")
    if table.options.is_network:
        return is_total, ~is_total_row
    if (is_likely := across.likely & is_free & ~is_total).any():
        _doubt_columns(cells, is_likely | (is_measure & ~is_total), "totals", "sum up or describe the rows")
    if row_names is not None and (rows_left := np.flatnonzero(down.likely & ~is_total_row).tolist()):
        _doubt_rows(cells, row_names, rows_left, "total rows", "totals")
    return is_total, ~is_total_row


def _note_left_out(cells: Cells, is_left: np.ndarray, why: str) -> None:
    if is_left.any():
        columns = columns_in_words(cells.table, cells.at(is_left))
        cells.table.log.note(f"{why} columns", f"Left out for holding {why}: {columns}.")


def _doubt_columns(cells: Cells, is_doubted: np.ndarray, topic: str, what: str) -> None:
    table, positions = cells.table, cells.at(is_doubted)
    it = "it" if len(positions) == 1 else "them"
    table.log.warn(
        topic,
        f"{sentence(columns_in_words(table, positions))} counted among the items, but may {what}. To leave "
        f"{it} out, pass {column_option('--drop-columns', table, *positions)}. To keep {it} without this "
        f"warning, name {it} in --columns.",
    )


def _doubt_measuring_rows(cells: Cells, row_names: RowNames, is_user: np.ndarray) -> None:
    """Warn of rows such as "Depth" in a matrix that has a column for each site."""
    named = [row for row, name in row_names.outer().items() if len(name) > 3 and is_measure_name(name)]
    if not named or cells.table.options.is_network:
        return
    if (is_numbered := matches(row_names.texts, r".*\d")).mean() > 0.9:
        named = [row for row in named if not is_numbered[row]]
    graded = np.bincount(cells.rows[(cells.kinds == NUMBER) & (cells.numbers != 1)], minlength=cells.height)
    if rows := [row for row in named if is_user[row] and 5 * graded[row] >= 4 * len(cells.positions)]:
        _doubt_rows(cells, row_names, rows, "measuring rows", "measurements")


def _doubt_nested_rows(cells: Cells, row_names: RowNames) -> None:
    """Warn if the rows are clades of several ranks, as in MetaPhlAn's tables, where one includes others."""
    names = row_names.texts
    parents = pc.replace_substring_regex(names, r"[|;] ?[a-z]__[^|;]*\z", "")
    has_parent = to_mask(pc.is_in(parents, value_set=names)) & to_mask(pc.not_equal(parents, names))
    if 2 * has_parent.sum() > len(names):
        table, row = cells.table, int(has_parent.argmax())
        rank = (("~", "s__"), ("!~", "t__"))
        species = " ".join(where_option(table, row_names.position, *test) for test in rank)
        table.log.warn(
            "ranks",
            f"The rows are clades of several ranks, so {shown(parents[row].as_py())} includes other rows. "
            f"To keep only the species, pass {species}.",
        )


def _doubt_rows(cells: Cells, row_names: RowNames, rows: list[int], topic: str, what: str) -> None:
    names = [row_names.texts[row].as_py() or "" for row in rows]
    cells.table.log.warn(
        topic,
        f"The {'row' if len(rows) == 1 else 'rows'} {listed(names)} counted like all others, but may hold "
        f"{what}. If so, pass {where_option(cells.table, row_names.position, '!=', *names)}.",
    )

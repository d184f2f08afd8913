"""Decide which columns of a matrix are items and which rows are users, or stop.

Only what surely is something else is left out: a column of text that describes the rows, and a total that
adds up. Whatever else differs from the block of cells stops the reading.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.advice import columns_in_words, listed, spans, where
from fdsmlib.readers.buffers import from_numpy, from_strings, matches, to_mask
from fdsmlib.readers.columns.choosing import TOTAL
from fdsmlib.readers.columns.marks import NUMBER, WORD, YES
from fdsmlib.readers.faults import shown
from fdsmlib.readers.layouts.cells import Cells
from fdsmlib.readers.layouts.measurements import is_measure_name, measuring_columns, named_alike
from fdsmlib.readers.layouts.presences import listed_values
from fdsmlib.readers.layouts.text_columns import TextColumns
from fdsmlib.readers.layouts.totals import Totals, find_totals, has_summary_name
from fdsmlib.readers.shaping.conditions import conditions_of
from fdsmlib.readers.shaping.filtering import place_conditions
from fdsmlib.readers.stops import Suggestion, unsure

_OUTER_ROWS, _MOST_NAMED_ROWS, _MOST_KINDS = 10, 50, 4
_QUANTITIES = re.compile(
    r"(?i)num|n|counts?|reads|frac(tion)?|pct|percent|%|rel\w*|abund\w*|tpm|[fr]pkm|cov\w*"
)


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


def items_and_users(
    cells: Cells, text: TextColumns, row_names: RowNames | None, insisted: Collection[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the columns that are items and the rows that are users. Those at ``insisted`` are items anyway."""
    table, options = cells.table, cells.table.options
    is_free = np.array([position not in insisted for position in cells.positions])
    if options.is_network and row_names is not None:
        # A node may have any name, and a hub's weights may add up by chance.
        is_node = to_mask(pc.is_in(from_strings(cells.names), value_set=row_names.texts))
        is_free &= ~is_node | has_summary_name(cells.names)
    describes = text.describes & is_free
    if listed_values(table.reading):
        has_listed = cells.by_column(cells.is_listed) > 0
        if not has_listed[text.is_in_block].any():
            describes |= text.is_in_block & is_free
        describes &= ~has_listed
    is_measure = measuring_columns(cells, ~describes) & is_free
    across, down = _totals(cells, row_names, ~describes, is_measure)
    is_item = ~describes & ~(across.sure & is_free)
    for is_left, why in (describes, "text"), (~is_item & ~describes, "totals"):
        if is_left.any():
            left = columns_in_words(table, cells.at(is_left))
            table.log.note(f"{why} columns", f"Left out for holding {why}: {left}.")
    if not options.columns and is_free.any():
        _check_columns(cells, text, is_item, describes, (is_measure | across.likely) & is_free)
    if row_names is None:
        return is_item, ~down.sure
    if down.sure.any():
        names = row_names.texts.take(from_numpy(np.flatnonzero(down.sure))).to_pylist()
        table.log.note("total rows", f"Left out as a row of totals: {listed(names)}.")
    filtered = place_conditions(table, conditions_of(table.reading))
    if not options.is_network and row_names.position not in filtered:
        _check_rows(cells, row_names, is_item, down)
    return is_item, ~down.sure


def _totals(
    cells: Cells, row_names: RowNames | None, is_item: np.ndarray, is_measure: np.ndarray
) -> tuple[Totals, Totals]:
    """Find the totals among the columns, and among the rows."""
    names = {} if row_names is None else row_names.outer()
    is_named, is_named_row = has_summary_name(cells.names), np.zeros(cells.height, bool)
    is_named_row[list(names)] = has_summary_name(list(names.values()))
    is_counted = ((cells.kinds == NUMBER) | (cells.kinds == YES)) & is_item[cells.columns]
    rows, columns, numbers = cells.rows[is_counted], cells.columns[is_counted], cells.numbers[is_counted]
    across = find_totals(columns, rows, numbers, is_named, is_measure, is_named_row)
    down = find_totals(
        rows, columns, numbers, is_named_row, np.zeros_like(is_named_row), is_named | is_measure
    )
    last_name, last_row = cells.names[-1], names.get(cells.height - 1, "")
    if cells.table.options.is_network:
        return Totals(across.sure & is_named, is_named & False), Totals(down.sure & is_named_row, down.likely)
    if last_name == last_row and (is_named[-1] or (across.likely[-1] and down.likely[-1])):
        # The margins of a pivot table may be means.
        across.sure[-1] = down.sure[-1] = True
    across.likely[-1] |= bool(re.fullmatch(TOTAL, last_name))
    down.likely[-1] |= bool(re.fullmatch(TOTAL, last_row))
    return across, down


def _check_columns(
    cells: Cells, text: TextColumns, is_item: np.ndarray, describes: np.ndarray, is_odd: np.ndarray
) -> None:
    """Stop unless the items are one block of columns of one kind, and that block is most of the table."""
    table = cells.table
    is_filled = is_item & cells.counts[:, [NUMBER, YES, WORD]].any(axis=1)
    if not is_filled.any():
        return
    blocks = _likely_blocks(cells, is_filled, is_filled & text.is_in_block, describes, is_odd)
    is_one_block = np.array_equal(blocks[0], is_filled)
    if is_one_block and describes.sum() <= max(is_item.sum(), 2):
        return
    doubted = columns_in_words(table, cells.at(describes if is_one_block else is_filled & ~blocks[0]))
    choices = []
    for block in blocks:
        # A column without any edge is an item too, unless another kind of column parts it from the block.
        part = np.cumsum((is_filled | ~is_item | is_odd) & ~block)
        is_within = (np.cumsum(block) > 0) & np.isin(part, part[block])
        kept = cells.at(block | (is_within & is_item & ~is_filled & ~is_odd))
        meaning = f"the items are {columns_in_words(table, kept)}"
        dropped = sorted({*cells.at(is_item)}.difference(kept))
        # Dropping columns gives others new neighbours, so it is advised only for a few beside plain numbers.
        is_plain = 0 < len(dropped) <= min(len(kept), 3) and not (describes | text.is_in_block).any()
        option, named = ("drop_columns", dropped) if is_plain else ("columns", kept)
        choices.append(Suggestion(meaning, {option: [spans(table, named)]}))
    if not is_one_block:
        choices.append(Suggestion("those are items too", {"columns": [spans(table, cells.at(is_item))]}))
    raise unsure(table, f"has {doubted} beside its cells, which may describe or sum up the rows.", *choices)


def _likely_blocks(
    cells: Cells, is_filled: np.ndarray, words: np.ndarray, describes: np.ndarray, is_odd: np.ndarray
) -> list[np.ndarray]:
    """Return the sets of columns that may be the items, the likeliest first. ``words`` marks one such set."""
    numbers = is_filled & ~words & ~is_odd
    # Text that stands between columns of numbers parts the cells from further facts about the rows.
    part = np.cumsum(describes | words)
    has_absences = cells.counts[:, NUMBER] < cells.height
    numbers &= part == np.bincount(part, numbers * (1 + has_absences)).argmax()
    blocks = [_one_of_each(cells, numbers), words]
    if words.sum() >= min(numbers.sum(), 3) and words.argmax() > numbers.argmax():
        blocks.reverse()
    elif not np.array_equal(numbers, is_filled):
        alike = named_alike(cells.names, numbers, describes | is_odd)
        blocks = [alike, *blocks] if alike.sum() < numbers.sum() else blocks
    return [block for block in blocks if block.any()] or [is_filled]


def _one_of_each(cells: Cells, is_item: np.ndarray) -> np.ndarray:
    """Keep one column for each sample where there are several, as in ``s1_num`` and ``s1_frac``."""
    has_fractions = cells.by_column(cells.numbers % 1 > 0) > 0
    for pattern in r"(?P<sample>.+)[_. -](?P<kind>[^_. -]+)", r"(?P<kind>[^_. -]+)[_. -](?P<sample>.+)":
        parts = {at: re.fullmatch(pattern, cells.names[at]) for at in np.flatnonzero(is_item).tolist()}
        kinds = defaultdict[str, list[int]](list)
        for at, match in parts.items():
            kinds[match["kind"] if match else ""].append(at)
        samples = {match and match["sample"] for match in parts.values()}
        if 1 < len(kinds) <= _MOST_KINDS and len(kinds) < len(parts) == len(kinds) * len(samples):
            is_fractional = {kind: has_fractions[columns].any() for kind, columns in kinds.items()}
            if len({*is_fractional.values()}) > 1 or any(map(_QUANTITIES.fullmatch, kinds)):
                return np.isin(np.arange(len(is_item)), kinds[min(kinds, key=is_fractional.__getitem__)])
    return is_item


def _check_rows(cells: Cells, row_names: RowNames, is_item: np.ndarray, totals: Totals) -> None:
    """Stop at rows that include others, or that may hold totals or measurements."""
    table, names, at = cells.table, row_names.texts, row_names.position
    every = Suggestion("every row counts", where(table, at, "!=", ""))
    parents = pc.replace_substring_regex(names, r"[|;] ?[a-z]__[^|;]*\z", "")
    has_parent = to_mask(pc.is_in(parents, value_set=names)) & to_mask(pc.not_equal(parents, names))
    if 2 * has_parent.sum() > len(names):
        species = {"where": where(table, at, "~", "s__")["where"] + where(table, at, "!~", "t__")["where"]}
        parent = shown(parents[int(has_parent.argmax())].as_py())
        problem = f"has clades of several ranks, so {parent} includes other rows."
        raise unsure(table, problem, Suggestion("you want the species", species), every)

    def cells_in_row(is_such: np.ndarray) -> np.ndarray:
        return np.bincount(cells.rows[is_such & is_item[cells.columns]], minlength=cells.height)

    width, fractions = is_item.sum(), cells_in_row(cells.numbers % 1 > 0)
    graded = cells_in_row((cells.kinds == NUMBER) & (cells.numbers != 1))
    is_odd = (5 * fractions >= 3 * width) & (5 * graded >= 4 * width)
    # Rows of fractions stand out only if the others have whole numbers alone.
    others_with_edges = np.count_nonzero(cells_in_row(cells.numbers != 0)[~is_odd])
    is_odd &= not fractions[~is_odd].any() and others_with_edges >= is_odd.sum()
    is_numbered = matches(names, r".*\d")
    for row, name in row_names.outer().items():
        if len(name) > 3 and is_measure_name(name) and not (is_numbered[row] and is_numbered.mean() > 0.9):
            is_odd[row] |= 5 * graded[row] >= 4 * width
    if not (is_odd := (is_odd | totals.likely) & ~totals.sure).any():
        return
    odd = names.take(from_numpy(np.flatnonzero(is_odd))).to_pylist()
    ending = re.split(r"[\s_|-]+", odd[0])[-1]
    is_marked = len(odd) > 1 and np.array_equal(to_mask(pc.match_substring(names, ending)), is_odd)
    others = where(table, at, "!~", ending) if is_marked else where(table, at, "!=", *odd[:_MOST_NAMED_ROWS])
    problem = f"may have totals or measurements in the {'row' if len(odd) == 1 else 'rows'} {listed(odd)}."
    raise unsure(table, problem, Suggestion("only the other rows count", others), every)

"""Decide which cells of a matrix mean an edge, and question values that may mean something else."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import to_numpy
from fdsmlib.readers.checks.advice import argument, column_option, listed
from fdsmlib.readers.checks.cells import ZERO, Cells
from fdsmlib.readers.columns.marks import EMPTY, NO, NUMBER, UNKNOWN, WORD, YES
from fdsmlib.readers.columns.numbers import why_unreadable
from fdsmlib.readers.faults import BadRowError, shown
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.conditions import split_list
from fdsmlib.wording import counted

ANY = "any"
_MISSING_CODES = {9.0, 99.0, 999.0, 9999.0}
_FEW_CODES = 9
_CHOOSE = (
    "Name the values that mean an edge with --present X,Y, or pass --present any for all but blanks and 0."
)


def listed_values(reading: Reading) -> list[str]:
    """Return the values of ``--present``. The list is empty if it is not given, or says "any"."""
    given = reading.options.present
    if [value.casefold() for value in given] == [ANY]:
        return []
    return [part for value in given for part in split_list(value) if part]


def find_presences(
    cells: Cells, is_item: np.ndarray, is_option: np.ndarray, is_measure: np.ndarray
) -> np.ndarray:
    """Return which cells are edges. The arguments mark columns, and only those of ``is_item`` are checked."""
    reading, kinds = cells.table.reading, cells.kinds
    is_checked = is_item[cells.columns]
    if values := listed_values(reading):
        _check_listed(cells, values, is_checked)
        return cells.is_listed
    is_edge = (kinds == NUMBER) | (kinds == YES) | is_option[cells.columns]
    if reading.options.present:
        is_edge |= kinds == WORD
        if (is_checked & (kinds == WORD)).any():
            # Among other codes, A and F are grades such as abundant and frequent.
            is_letter = np.append(to_numpy(pc.utf8_length(cells.vocabulary), np.int32) == 1, False)
            is_edge |= (kinds == NO) & is_letter[cells.texts]
    else:
        is_edge &= ~_stray_words(cells, is_item & ~is_option)
        _check_gaps(cells, is_item & ~is_option & ~is_measure)
    if (is_absent := is_checked & ~is_edge & ((kinds == NO) | (kinds == UNKNOWN))).any():
        reading.log.note(
            "absent", f"Cells that say {listed(cells.commonest(is_absent))} were taken for no edge."
        )
    return is_edge


def doubt_values(numbers: np.ndarray, size: int, reading: Reading) -> None:
    """Warn if the entries of a matrix with ``size`` cells look like codes or signed votes, and not counts."""
    if reading.options.present or not len(numbers) or numbers.min() == numbers.max() == 1:
        return
    if numbers.min() < 0:
        least = numbers[numbers > 0].min(initial=np.inf)
        remedy = f"--min-rating {least:g}" if np.isfinite(least) else "--present X,Y"
        reading.log.warn(
            "negatives",
            f"{counted(int((numbers < 0).sum()), 'cell')} with a negative number, such as a vote against, "
            f"became edges too. To keep only the positive ones, pass {remedy}.",
        )
        return
    codes = np.unique(numbers[:100_000]).tolist()
    are_votes = codes[0] == 1 and {6.0, 9.0} >= set(codes[1:]) >= {6.0} and len(numbers) >= 0.6 * size
    has_missing = codes[0] == 1 and len(codes) == 2 and codes[1] in _MISSING_CODES and len(numbers) > 20
    if len(codes) > _FEW_CODES and len(numbers) >= 0.99 * size:
        reading.log.warn(
            "codes",
            "Nearly every cell is not 0, so nearly every user has every item. To count only the larger "
            "numbers, pass a --min-rating. With --present any this warning goes.",
        )
    elif are_votes or has_missing or (len(codes) <= _FEW_CODES and len(numbers) >= 0.95 * size > 6):
        held = listed(f"{code:g}" for code in codes)
        reading.log.warn(
            "codes",
            f"Every cell that is not 0 became an edge: {held} alike. If only some values mean one, name them "
            f"as in --present {codes[0]:g}. With --present any this warning goes.",
        )


def _check_listed(cells: Cells, values: list[str], is_checked: np.ndarray) -> None:
    table = cells.table
    if not (cells.is_listed & is_checked).any():
        held = listed(cells.commonest(is_checked)) or "only blanks and 0"
        raise InputError(f"--present: no cell of {table.name} is {listed(values)}. Its cells hold {held}.")
    folded = {value.casefold() for value in values}
    others = cells.commonest(is_checked & ~cells.is_listed & (cells.texts >= 0))
    if twins := [text for text in others if text.casefold() in folded]:
        table.log.warn(
            "present", f"Cells that say {listed(twins)} are no edges, since --present lacks that spelling."
        )


def _stray_words(cells: Cells, is_checked: np.ndarray) -> np.ndarray:
    """Stop at a cell that is neither a number nor a plain mark or, if bad rows are skipped, return them."""
    table, kinds = cells.table, cells.kinds
    is_mark = ((kinds == YES) | (kinds == NO)) & (cells.counts[:, NUMBER] > 0)[cells.columns]
    is_stray = ((kinds == WORD) | is_mark) & is_checked[cells.columns]
    if not is_stray.any():
        return is_stray
    strays = np.flatnonzero(is_stray)
    cell = int(strays[cells.rows[strays].argmin()])
    position, words = cells.positions[cells.columns[cell]], cells.commonest(is_stray)
    problem = f"the cell {why_unreadable(cells.text(cell))}."
    if len(words) > 1:
        problem += f" Other cells say {listed(word for word in words if word != cells.text(cell))}."
    fault = table.fault(int(cells.rows[cell]), position, problem)
    remedy = _choice(cells, is_checked)
    if len(np.unique(cells.columns[strays])) == 1:
        remedy += f" If the column is no item, pass {column_option('--drop-columns', table, position)}."
    elif len(words) > 2 * _FEW_CODES:
        remedy += " If the cells name the items, pass --layout baskets or --layout adjacency."
    # Skipping is no remedy to suggest, because a code such as + or r is a presence.
    if not table.options.skip_bad_rows:
        raise BadRowError(f"{fault} {remedy}")
    table.reading.reject(fault, len(strays))
    table.log.warn(
        "words", f"{counted(len(strays), 'cell')} such as {shown(words[0])} were skipped. {remedy}"
    )
    return is_stray


def _choice(cells: Cells, is_checked: np.ndarray) -> str:
    """Advise on the values of ``--present``. "any" would be wrong where words stand for absences too."""
    counts = cells.counts[is_checked].sum(axis=0)
    has_gaps = 20 * counts[[ZERO, EMPTY, UNKNOWN]].sum() > counts.sum()
    yeses = cells.commonest((cells.kinds == YES) & is_checked[cells.columns])[:_FEW_CODES]
    # Among codes of cover, x and p are presences like the others.
    is_vote = any(len(word) > 1 for word in yeses)
    if counts[NUMBER] or (has_gaps and not is_vote):
        return _CHOOSE
    # In a roll call, "present" is an abstention.
    yeses = [word for word in yeses if word.casefold() != "present"] or yeses
    example = argument(",".join(yeses)) if yeses else "X,Y"
    return f"Name the values that mean an edge, as in --present {example}."


def _check_gaps(cells: Cells, is_checked: np.ndarray) -> None:
    """Reject empty cells where absences are written as 0, since they then seem to be unknown."""
    table, counts = cells.table, cells.counts
    gaps = (counts[:, EMPTY] + counts[:, UNKNOWN]) * is_checked
    gaps[gaps == cells.height] = 0
    if not gaps.any():
        return
    if gaps.sum() >= counts[is_checked, ZERO].sum():
        if counts[is_checked, EMPTY].any():
            table.log.note("empty", "Empty cells were taken for no edge.")
        return
    column = int(gaps.argmax())
    row, text = cells.first_gap(column)
    problem = (
        f"the cell {why_unreadable(text) if text else 'is empty'}, where others say 0 for no edge. If such "
        "cells mean no edge too, pass --present any."
    )
    table.reading.reject(table.fault(row, cells.positions[column], problem), int(gaps.sum()))

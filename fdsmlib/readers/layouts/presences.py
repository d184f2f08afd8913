"""Decide which cells of a matrix mean an edge, and question values that may mean something else."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import listed, spans
from fdsmlib.readers.buffers import to_numpy
from fdsmlib.readers.columns.marks import EMPTY, NO, NUMBER, UNKNOWN, WORD, YES
from fdsmlib.readers.columns.numbers import why_unreadable
from fdsmlib.readers.faults import are_few
from fdsmlib.readers.layouts.cells import ZERO, Cells
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.conditions import split_list
from fdsmlib.readers.stops import Suggestion, unsure, warn
from fdsmlib.readers.table import SourceTable

ANY = "any"
_MISSING_CODES = {9.0, 99.0, 999.0, 9999.0}
_FEW_CODES = 9
_ANY = Suggestion("every cell but blanks and 0 is an edge", {"present": [ANY]})


def listed_values(reading: Reading) -> list[str]:
    """Return the values of ``--present``. The list is empty if it is not given, or says "any"."""
    given = reading.options.present
    if [value.casefold() for value in given] == [ANY]:
        return []
    return [part for value in given for part in split_list(value) if part]


def find_presences(cells: Cells, is_item: np.ndarray, is_option: np.ndarray) -> np.ndarray:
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
        _check_gaps(cells, is_item & ~is_option)
    if (is_absent := is_checked & ~is_edge & ((kinds == NO) | (kinds == UNKNOWN))).any():
        reading.log.note(
            "absent", f"Cells that say {listed(cells.commonest(is_absent))} were taken for no edge."
        )
    return is_edge


def check_numbers(table: SourceTable, numbers: np.ndarray, size: int, must_settle: bool) -> None:
    """Question the entries of a matrix with ``size`` cells if they look like codes, and not like counts."""
    if table.options.present or table.options.min_rating is not None or not (numbers != 1).any():
        return
    codes = np.unique(numbers[:100_000]).tolist()
    are_votes = codes[0] == 1 and {6.0, 9.0} >= set(codes[1:]) >= {6.0} and len(numbers) >= 0.6 * size
    has_missing = codes[0] == 1 and len(codes) == 2 and codes[1] in _MISSING_CODES and len(numbers) > 20
    if numbers.min() < 0 < numbers.max():
        problem = "has negative cells, such as a vote against."
        some = Suggestion(
            "only the positive cells are edges", {"min_rating": _plain(numbers[numbers > 0].min())}
        )
    elif are_votes or has_missing:
        problem = f"has cells that look like codes: {listed(f'{code:g}' for code in codes)}."
        some = Suggestion("only 1 means an edge", {"present": ["1"]})
    elif len(numbers) >= (0.95 if len(codes) <= _FEW_CODES else 0.99) * size > 6:
        problem, must_settle = "has hardly any 0, so nearly every user has every item.", False
        some = Suggestion("only the larger numbers are edges", {"min_rating": _plain(np.median(numbers))})
    else:
        return
    if must_settle:
        raise unsure(table, problem, some, _ANY)
    warn(table, "codes", f"{table.name} {problem}", some, _ANY)


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 else float(number)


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
    # A code such as + or r is a presence, so only a few slips may be skipped.
    if table.options.skip_bad_rows and are_few(len(strays), len(kinds)):
        table.reading.reject(fault, len(strays))
        return is_stray
    choices = [_presences(cells, is_checked)]
    if len(np.unique(cells.columns[strays])) == 1:
        choices.append(
            Suggestion(f"{table.describe(position)} is no item", {"drop_columns": [spans(table, [position])]})
        )
    elif len(words) > 2 * _FEW_CODES:
        choices.append(Suggestion("the cells name the items", {"layout": "adjacency"}))
    raise unsure(table, fault, *choices)


def _presences(cells: Cells, is_checked: np.ndarray) -> Suggestion:
    """Suggest the values of ``--present``. "any" would be wrong where words stand for absences too."""
    counts = cells.counts[is_checked].sum(axis=0)
    has_gaps = 20 * counts[[ZERO, EMPTY, UNKNOWN]].sum() > counts.sum()
    yeses = cells.commonest((cells.kinds == YES) & is_checked[cells.columns])[:_FEW_CODES]
    # Among codes of cover, x and p are presences like the others.
    if counts[NUMBER] or (has_gaps and not any(len(word) > 1 for word in yeses)):
        return _ANY
    # In a roll call, "present" is an abstention.
    yeses = [word for word in yeses if word.casefold() != "present"] or cells.commonest(
        is_checked[cells.columns]
    )[:1]
    return Suggestion(f"only {listed(yeses)} means an edge", {"present": yeses})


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
    problem = f"the cell {why_unreadable(text) if text else 'is empty'}, where others say 0 for no edge."
    fault = table.fault(row, cells.positions[column], problem)
    if not table.options.skip_bad_rows:
        raise unsure(table, fault, Suggestion("such cells mean no edge too", _ANY.changes))
    table.reading.reject(fault, int(gaps.sum()))

"""Stop a reading that is not sure: show the first rows, and the one or two commands that are likely."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fdsmlib.errors import InputError
from fdsmlib.readers.table import SourceTable
from fdsmlib.settings.invocation import Changes, repeated_with

_ROWS, _FIRST_COLUMNS, _LAST_COLUMNS, _CELL_WIDTH = 4, 7, 2, 22


class UnsureError(InputError):
    """The source can be read in several ways, and nothing says which one is meant."""


class Suggestion(NamedTuple):
    """One way to read the source. ``meaning`` continues the word "If", and ``changes`` are its options."""

    meaning: str
    changes: Changes


def unsure(table: SourceTable, problem: str, *suggestions: Suggestion) -> UnsureError:
    """Return the error for a table. ``problem`` continues the table's name."""
    positions = _shown_columns(len(table.columns) - len(table.keys))
    columns = [column[:_ROWS].to_pylist() for column in table.sample(positions)]
    rows = [["" if cell is None else str(cell) for cell in row] for row in zip(*columns, strict=True)]
    names = [] if table.header == "none" else [[table.columns[at] for at in positions]]
    return _error(f"{table.name} {problem}", [*names, *rows], positions, suggestions)


def unsure_of_rows(problem: str, rows: Sequence[Sequence[str]], *suggestions: Suggestion) -> UnsureError:
    """Return the error for rows that are no table yet. They may differ in length."""
    positions = _shown_columns(max(map(len, rows[: _ROWS + 1])))
    cells = [[row[at] if at < len(row) else "" for at in positions] for row in rows[: _ROWS + 1]]
    return _error(problem, cells, positions, suggestions)


def _shown_columns(count: int) -> list[int]:
    return sorted({*range(min(count, _FIRST_COLUMNS)), *range(max(count - _LAST_COLUMNS, 0), count)})


def _error(
    problem: str, rows: list[list[str]], positions: list[int], suggestions: Sequence[Suggestion]
) -> UnsureError:
    rows = [[_cut(cell) for cell in row] for row in rows]
    if positions[-1] >= len(positions):
        rows = [[*row[:_FIRST_COLUMNS], "...", *row[_FIRST_COLUMNS:]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    # The bar keeps a row apart from the commands, whatever its first cell says.
    lines = [f"{problem} Its first rows are:", ""]
    lines += [f"  | {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
    for meaning, changes in suggestions[:2]:
        lines += ["", f"If {meaning}, run:", f"  {repeated_with(changes)}"]
    return UnsureError("\n".join(lines))


def _cut(cell: str) -> str:
    cell = " ".join(cell[: 4 * _CELL_WIDTH].split())
    return cell if len(cell) <= _CELL_WIDTH else cell[: _CELL_WIDTH - 3] + "..."

"""Stop a reading that is not sure: show the first rows, and the one or two commands that are likely."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import argument
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.table import SourceTable
from fdsmlib.settings import flag
from fdsmlib.settings.invocation import Changes, repeated_with

_ROWS, _FIRST_COLUMNS, _LAST_COLUMNS, _CELL_WIDTH = 4, 7, 2, 22
_REPEATED = ("where", "drop_columns")
"""The options to which advice adds a value, and whose other values stay."""
_IN_NETWORKS = {"user_col": "src_col", "item_col": "dst_col"}


class Suggestion(NamedTuple):
    """One way to read the source. ``meaning`` continues the word "If", and ``changes`` are its options."""

    meaning: str
    changes: Changes


class UnsureError(InputError):
    """The source can be read in several ways, and nothing says which one is meant."""

    problem = ""
    suggestions: Sequence[Suggestion] = ()


def unsure(table: SourceTable, problem: str | InputError, *suggestions: Suggestion) -> UnsureError:
    """Return the error for a table. ``problem`` continues the table's name, or is the fault of a cell."""
    problem = f"{table.name} {problem}" if isinstance(problem, str) else str(problem)
    positions = _shown_columns(len(table.columns) - len(table.keys))
    rows = [*zip(*(column[:_ROWS].to_pylist() for column in table.sample(positions)), strict=True)]
    if len(positions) == 1 and all(isinstance(row[0], list) for row in rows):
        lists = [table.field_names, *(row[0] for row in rows)]
        return unsure_of_rows(problem, [*filter(None, lists)], *suggestions, options=table.options)
    names = [] if table.header == "none" else [[table.columns[at] for at in positions]]
    return _error(problem, [*names, *rows], positions, suggestions, table.options)


def unsure_of_rows(
    problem: str,
    rows: Sequence[Sequence[object]],
    *suggestions: Suggestion,
    options: ReadOptions | None = None,
) -> UnsureError:
    """Return the error for rows that are no table yet. They may differ in length."""
    positions = _shown_columns(max(map(len, rows[: _ROWS + 1])))
    cells = [[row[at] if at < len(row) else "" for at in positions] for row in rows[: _ROWS + 1]]
    return _error(problem, cells, positions, suggestions, options or ReadOptions())


def warn(table: SourceTable, topic: str, problem: str, *suggestions: Suggestion) -> None:
    """Go on with a reading that is sure, and name the options with which the user can have it otherwise."""
    advice = []
    for meaning, changes in _possible(suggestions, table.options):
        values = {name: value if isinstance(value, list) else [value] for name, value in changes.items()}
        flags = (f"{flag(name)} {argument(str(value))}" for name in values for value in values[name])
        advice.append(f"If {meaning}, pass {' '.join(flags)}.")
    table.log.warn(topic, " ".join([problem, *advice]))


def combined(first: Changes, second: Changes) -> dict[str, Any]:
    """Return the changes of two pieces of advice that are followed one after the other."""
    both: dict[str, Any] = {**first, **second}
    return both | {
        name: [*first[name], *second[name]] for name in _REPEATED if name in first and name in second
    }


def added_to(options: ReadOptions, changes: Changes) -> dict[str, Any]:
    """Return the values that the changed options have once the advice is followed."""
    return combined({name: getattr(options, name) for name in _REPEATED if name in changes}, changes)


def _possible(suggestions: Sequence[Suggestion], options: ReadOptions) -> list[Suggestion]:
    """Return the first two suggestions that the command can follow, with its names for the options."""
    names = _IN_NETWORKS if options.is_network else {}
    renamed = [
        Suggestion(meaning, {names.get(name, name): value for name, value in changes.items()})
        for meaning, changes in suggestions
    ]
    offered = options.offered
    return [entry for entry in renamed if offered is None or entry.changes.keys() <= offered][:2]


def _shown_columns(count: int) -> list[int]:
    return sorted({*range(min(count, _FIRST_COLUMNS)), *range(max(count - _LAST_COLUMNS, 0), count)})


def _error(
    problem: str,
    rows: Sequence[Sequence[object]],
    positions: list[int],
    suggestions: Sequence[Suggestion],
    options: ReadOptions,
) -> UnsureError:
    texts = [[_cut(cell) for cell in row] for row in rows]
    if positions[-1] >= len(positions):
        texts = [[*row[:_FIRST_COLUMNS], "...", *row[_FIRST_COLUMNS:]] for row in texts]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    # The bar keeps a row apart from the commands, whatever its first cell says.
    lines = [f"{problem} Its first rows are:", ""]
    lines += [f"  | {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in texts]
    possible = _possible(suggestions, options)
    for meaning, changes in possible:
        lines += ["", f"If {meaning}, run:", f"  {repeated_with(added_to(options, changes))}"]
    if not _possible(suggestions[:1], options):
        otherwise = "Otherwise give" if possible else "Give"
        lines += ["", f"{otherwise} a table with one link in each row, and its two ends as the only columns."]
    error = UnsureError("\n".join(lines))
    error.problem, error.suggestions = problem, suggestions
    return error


def _cut(value: object) -> str:
    cell = " ".join(str("" if value is None else value)[: 4 * _CELL_WIDTH].split())
    return cell if len(cell) <= _CELL_WIDTH else cell[: _CELL_WIDTH - 3] + "..."

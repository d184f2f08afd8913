"""Apply the shaping options to an opened table, on whichever engine reads it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.choosing import Role
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.options import ColumnChoice, ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.conditions import Condition, parse_condition
from fdsmlib.readers.shaping.filtering import filtered
from fdsmlib.readers.shaping.keys import KeyedTable, key_parts
from fdsmlib.readers.shaping.splitting import SplitTable
from fdsmlib.readers.spark.chunks import Step
from fdsmlib.readers.spark.scanning import ScannedTable
from fdsmlib.readers.table import SourceTable


def shaped_reading(options: ReadOptions, *choices: ColumnChoice) -> Reading:
    """Start a reading, and check the conditions among its options.

    A row is a header if it has a column name that ``choices`` or one of the conditions mention.
    """
    names: list[str | int | None] = [parse_condition(text).column for text in options.where]
    for choice in choices:
        names += [choice] if choice is None or isinstance(choice, str | int) else choice
        names += [name.strip() for name in choice.split("+")] if isinstance(choice, str) else []
    asked = {name.casefold() for name in names if isinstance(name, str) and not name.isdecimal()}
    return Reading(options).with_options(asked=frozenset(asked))


def with_keys(
    table: SourceTable, wanted: Sequence[tuple[Role, ColumnChoice]]
) -> tuple[SourceTable, list[tuple[Role, int | None]]]:
    """Return the table with a further column for each key, and each choice as a position from 1."""
    placed: list[tuple[Role, int | None]] = []
    for role, choice in wanted:
        parts = key_parts(table, role, choice)
        if len(parts) > 1:
            table, parts = _shaped(table, partial(KeyedTable, parts=parts)), [len(table.columns)]
        placed.append((role, parts[0] + 1 if parts else None))
    return table, placed


def with_conditions(table: SourceTable, conditions: Sequence[Condition]) -> SourceTable:
    """Return the rows that meet all conditions."""
    if conditions and isinstance(table, ScannedTable):
        return table.filtered(conditions)
    return filtered(table, conditions)


def separator_of(table: SourceTable, position: int) -> str | None:
    """Return the separator of the lists at ``position``, if the user or the format gave one."""
    return table.options.item_separator or table.list_separators.get(table.columns[position])


def with_items(table: SourceTable, position: int, separator: str | None) -> SourceTable:
    """Return a row for each item that the cells at ``position`` list, if there is a separator."""
    if separator is None or isinstance(table, Entries):
        return table
    if position in table.keys:
        raise InputError("--item-separator cannot split a key of several columns. Name one column of items.")
    return _shaped(table, partial(SplitTable, position=position, separator=separator))


def _shaped(table: SourceTable, step: Step) -> SourceTable:
    """Wrap the table in a view. If Spark's executors read it, they wrap each of its chunks."""
    return table.shaped(step) if isinstance(table, ScannedTable) else step(table)


def refuse_unusable(table: SourceTable, layout: str, others: Mapping[str, object] | None = None) -> None:
    """Raise an error for an option that means nothing in this layout. ``others`` adds more, by flag."""
    options = table.options
    unusable = {
        "--columns": options.columns if layout == "edges" else None,
        "--drop-columns": options.drop_columns if layout == "edges" else None,
        "--present": options.present if layout != "matrix" else None,
        "--item-separator": options.item_separator if layout == "matrix" else None,
    }
    for flag, value in {**unusable, **(others or {})}.items():
        if value not in (None, ()):
            remedy = "Leave it out."
            if layout == "edges" and flag in unusable:
                remedy = (
                    "If it has a column for each item, pass --layout matrix. To choose rows, use --where."
                )
            raise InputError(f"{flag} does not apply to {table.name}, whose layout is {layout}. {remedy}")

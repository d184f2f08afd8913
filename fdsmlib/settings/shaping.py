"""The options that shape a table into a graph. Each family of commands takes those that apply to it."""

from __future__ import annotations

import numbers
from collections.abc import Iterable

from fdsmlib.settings.kinds import COLUMN, SWITCH, Kind, id_text, whole

_ESCAPES = {r"\t": "\t", r"\n": "\n"}


def _entries(value: object) -> list[object]:
    """Return a list as it is, and anything else as a list of one."""
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
    if not entries:
        raise ValueError
    return entries


def _columns(value: object) -> list[str | int]:
    columns: list[str | int] = []
    for entry in _entries(value):
        if isinstance(entry, bool) or not isinstance(entry, str | numbers.Integral):
            raise TypeError
        columns.append(str(entry) if isinstance(entry, str) else int(entry))
    return columns


def _key(value: object) -> str | int | list[str | int]:
    columns = _columns(value)
    return columns if len(columns) > 1 else columns[0]


def _conditions(value: object) -> list[str]:
    conditions = [] if value in ([], ()) else _entries(value)
    if not all(isinstance(condition, str) for condition in conditions):
        raise TypeError
    return [*map(str, conditions)]


def _separator(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise TypeError
    return _ESCAPES.get(value, value)


def _cells(value: object) -> list[str]:
    entries = _entries(value)
    if not all(isinstance(entry, str | numbers.Real) and entry != "" for entry in entries):
        raise TypeError
    return [*map(id_text, entries)]


_NAMES = "str | int | Iterable[str | int]"
KEY = Kind("COLUMN", "a column's name or position, or a list of them", _NAMES, _key)
_COLUMNS = Kind("A,B,C:F", "names, positions or ranges of columns", _NAMES, _columns, repeats=True)
KEY_HELP = "A+B, or a list in Python, is a key of several columns."

WHERE = (
    "ingest",
    Kind("CONDITION", "a condition such as 'Quantity > 0'", "str | Iterable[str]", _conditions, repeats=True),
    None,
    "Keep only the rows that meet a condition COLUMN OP VALUE, such as 'Quantity > 0'. OP is =, !=, <, <=, "
    ">, >=, ~ (contains) or !~. With = and !=, a,b is a list. A row must meet all conditions.",
)
DAY_FIRST = (
    "ingest",
    SWITCH,
    None,
    "Whether a date such as 01/02/2024 in --where, or in its column, starts with the day. By default the "
    "column's other dates decide.",
)
ITEM_SEPARATOR = (
    "ingest",
    Kind("SEP", "a text such as ';'", "str", _separator),
    None,
    "Each cell of items holds a list, such as 'peat; moss', with this separator.",
)
FOLD_CASE = (
    "ingest",
    SWITCH,
    False,
    "Take ids that differ only in case for one, and show it in its most frequent spelling.",
)
MAX_USER_DEGREE = (
    "ingest",
    whole(2),
    None,
    "Leave out the users with more items than this, such as crawlers. With --project users, it leaves out "
    "the items with more users.",
)
LABEL_COL = (
    "ingest",
    COLUMN,
    None,
    "The column of the input that holds the names to show for the items. The most frequent name wins.",
)
COLUMNS = (
    "ingest",
    _COLUMNS,
    None,
    "For a matrix or lists: the only columns that count, by name, by position from 1, or as a range C:F.",
)
DROP_COLUMNS = (
    "ingest",
    _COLUMNS,
    None,
    "For a matrix or lists: the columns to leave out, by name, by position from 1, or as a range C:F.",
)
PRESENT = (
    "ingest",
    Kind(
        "X,Y|any",
        "the values of cells, or 'any'",
        "str | float | Iterable[str | float]",
        _cells,
        repeats=True,
    ),
    None,
    "For a matrix: the values of the cells that mean an edge. With any, all but blanks and 0 do.",
)

"""Write the advice of the checks so that it can be pasted into a shell or, once rewritten, into Python."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_MOST_LISTED = 8
_CLEAR_NAME = re.compile(r"""[^\d,:=<>~!'"`+][^,:=<>~!'"`+]*""")


def argument(text: str) -> str:
    """Return an option's value, in quotes unless it is plainly a name and no word of the sentence.

    >>> argument("InvoiceNo"), argument("site"), argument("Num. examined")
    ('InvoiceNo', "'site'", "'Num. examined'")
    """
    is_prose = text.isalpha() and (text.islower() or text.isupper())
    if re.fullmatch(r"\w+([+,:]\w+)*", text) and not is_prose:
        return text
    return "'" + text.replace("'", "'\"'\"'") + "'"


def reference(table: SourceTable, position: int) -> str:
    """Return a column's name or, if the name could be misread inside an option, its position."""
    return _references(table, [position])[0]


def _references(table: SourceTable, positions: Sequence[int]) -> list[str]:
    counts, names = Counter(table.columns), [table.columns[position] for position in positions]
    return [
        name if counts[name] == 1 and _CLEAR_NAME.fullmatch(name) else str(position + 1)
        for position, name in zip(positions, names, strict=True)
    ]


def column_option(flag: str, table: SourceTable, *positions: int) -> str:
    """Return a flag with these columns as its value."""
    return f"{flag} {argument(','.join(_references(table, positions)))}"


def where_option(table: SourceTable, position: int, operator: str, *values: str) -> str:
    """Return ``--where`` with a condition on this column."""
    written = ",".join(value if re.fullmatch(r"[\w. -]+", value) else f'"{value}"' for value in values)
    return f"--where {argument(f'{reference(table, position)} {operator} {written}')}"


def listed(values: Iterable[str]) -> str:
    """Return some of the user's values for a sentence."""
    return _in_words([*map(shown, values)])


def columns_in_words(table: SourceTable, positions: Sequence[int]) -> str:
    """Return words such as "columns 'a' and 'b'"."""
    names = [table.describe(position).removeprefix("column ") for position in positions]
    return f"{'column' if len(names) == 1 else 'columns'} {_in_words(names)}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _in_words(names: list[str]) -> str:
    if len(names) > _MOST_LISTED:
        names = [*names[:_MOST_LISTED], f"{len(names) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

"""Write columns and conditions as the values of options, and as words for a message."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

_MOST_LISTED = 8
_CLEAR_NAME = re.compile(r"""[^\d,:=<>~!'"`+\n-][^,:=<>~!'"`+\n]*""")


def argument(text: str) -> str:
    """Return an option's value for a sentence. It has quotes unless it is plainly a name and not a word.

    >>> argument("InvoiceNo"), argument("site"), argument("Num. examined")
    ('InvoiceNo', "'site'", "'Num. examined'")
    """
    is_prose = text.isalpha() and (text.islower() or text.isupper())
    if re.fullmatch(r"\w+([+,:]\w+)*", text) and not is_prose:
        return text
    return "'" + text.replace("'", "'\"'\"'") + "'"


def reference(table: SourceTable, position: int) -> str:
    """Return a column's name or, if the name could be misread inside an option, its position."""
    if position in table.keys:
        return "+".join(reference(table, part) for part in table.keys[position])
    return spans(table, [position])


def spans(table: SourceTable, positions: Sequence[int]) -> str:
    """Return ascending positions as the value of ``--columns``, such as ``A,B,D:K``."""
    counts = Counter(table.columns)

    def named(at: int) -> str:
        name = table.columns[at]
        return name if counts[name] == 1 and _CLEAR_NAME.fullmatch(name) else str(at + 1)

    runs = ([at for _, at in run] for _, run in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]))
    return ",".join(
        f"{named(run[0])}:{named(run[-1])}" if len(run) > 2 else ",".join(map(named, run)) for run in runs
    )


def where(table: SourceTable, position: int, operator: str, *values: str) -> dict[str, list[str]]:
    """Return the option ``where`` with a condition on this column."""
    written = ",".join(value if re.fullmatch(r"[\w. -]+", value) else f'"{value}"' for value in values)
    return {"where": [f"{reference(table, position)} {operator} {written}"]}


def listed(values: Iterable[str]) -> str:
    """Return some of the user's values for a sentence."""
    return _in_words([*map(shown, values)])


def columns_in_words(table: SourceTable, positions: Sequence[int]) -> str:
    """Return words such as "columns 'a' and 'b'"."""
    names = [table.describe(position).partition(" ")[2] for position in positions]
    return f"{'column' if len(names) == 1 else 'columns'} {_in_words(names)}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _in_words(names: list[str]) -> str:
    if len(names) > _MOST_LISTED:
        names = [*names[:_MOST_LISTED], f"{len(names) - _MOST_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

"""Parse the conditions of ``--where``. Their text is only ever compared: it is never run as code or SQL."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.spelling import tidy_cell
from fdsmlib.readers.reading import Reading

ORDERINGS = ("<", "<=", ">", ">=")
COMPARISONS = (*ORDERINGS, "=", "!=")
IS_PRESENT = "is present"
"""An operator that users cannot write. It keeps the rows whose cell is not 0, negative, false or no."""
IS_MARKED = "is marked"
"""As `IS_PRESENT`, but an empty cell is an absence too."""
_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
_SPELLINGS = {"==": "=", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">="}
_CONDITION = re.compile(
    rf"\s*(?P<column>{_QUOTED}|.+?)\s*(?P<operator>!=|!~|<=|>=|==|<>|[=<>~≠≤≥])\s*(?P<value>.*?)\s*",
    re.DOTALL,
)
_ANOTHER = re.compile(r"(?i)(\s(and|or|&|\|)\s|&&|\|\|).*[=<>~]")
_FORM = "Write it as COLUMN OP VALUE, where OP is =, !=, <, <=, >, >=, ~ (contains) or !~."


@dataclass(frozen=True)
class Condition:
    """A test on one column.

    Attributes
    ----------
    column
        A name, or a position counted from 1.
    value
        All that follows the operator, without quotes around it.
    values
        With ``=`` and ``!=``, the entries of the list. Otherwise ``value`` alone.
    text
        The condition as the user wrote it.
    sample
        Distinct values of the whole column, for a table that holds only a part of its rows. They show whether
        the column has numbers or dates, and whether the day comes first.
    zone
        The time zone in which a column of timestamps is compared, if it is not the column's own.
    """

    column: str | int
    operator: str
    value: str = ""
    values: tuple[str, ...] = ()
    text: str = ""
    sample: pa.Array | None = field(default=None, compare=False)
    zone: str = ""

    @property
    def is_negated(self) -> bool:
        return self.operator in ("!=", "!~")

    def fault(self, problem: str) -> InputError:
        return InputError(f"--where {self.text!r}: {problem}")


def parse_condition(text: str) -> Condition:
    """Parse ``COLUMN OP VALUE``. Quotes protect a column's name or a value that holds special signs.

    Examples
    --------
    >>> parse_condition("Country != Spain, 'Korea, Republic of'").values
    ('Spain', 'Korea, Republic of')
    """
    match = _CONDITION.fullmatch(text)
    if not match or not match["column"].strip() or match["column"][0] in "=<>~":
        raise InputError(f"--where {text!r} is no condition. {_FORM}")
    operator, written = _SPELLINGS.get(match["operator"], match["operator"]), match["value"]
    is_list = operator in ("=", "!=")
    values = tuple(split_list(written)) if is_list else (unquoted(written),)
    condition = Condition(unquoted(match["column"]), operator, unquoted(written), values, text)
    bare = re.sub(_QUOTED, "_", written)
    if _ANOTHER.search(bare):
        raise condition.fault(
            "this is more than one condition. Give --where once for each, and a row must meet them all. "
            "For one of several values, write COLUMN = a,b."
        )
    if bare[:1] in tuple("=<>~") or (operator in ORDERINGS and re.search("[<>]", bare)):
        raise condition.fault(f"it has two operators. {_FORM} Put quotes around a value with such a sign.")
    if not is_list and not condition.value:
        raise condition.fault(f"a value must follow {operator}.")
    return condition


def conditions_of(reading: Reading) -> list[Condition]:
    return [parse_condition(text) for text in reading.options.where]


def split_list(text: str) -> list[str]:
    """Split an option's value at the commas that are not inside quotes."""
    return [unquoted(entry) for entry in re.findall(rf"\s*({_QUOTED}|[^,]*?)\s*,", f"{text},")]


def unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(_QUOTED, text) else tidy_cell(text)

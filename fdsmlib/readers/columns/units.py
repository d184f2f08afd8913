"""The rules for a column of units that both engines share: which column it is, and which cells name one."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches
from fdsmlib.readers.columns.choosing import Role, given_column
from fdsmlib.readers.columns.ids import Coded, read_ids
from fdsmlib.readers.columns.marks import MISSING
from fdsmlib.readers.columns.spelling import without_case
from fdsmlib.readers.columns.vocabulary import plain_name
from fdsmlib.readers.faults import shown
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

UNIT = Role("unit", (), "--unit-col")
NO_UNITS = "none"
_ID = "ids?|uuid|key|code|no|nr|num|number|nummer|ref"
_BASKET = re.compile(
    "(id)?(sales?|purchase|shopping)?(invoice|order|basket|transaction|trans|txn|trx|receipt|session|visit|"
    f"cart|bill|ticket|purchase|rechnung|bestellung|bestell|commande|facture|pedido|factura)s?({_ID})?|tid"
)
_CUSTOMERS = "customer cust client cliente kunde kunden user member shopper buyer patient household account"
_CUSTOMER = re.compile(f"(id)?({_CUSTOMERS.replace(' ', '|')})s?(?:unique)?(?:({_ID})|name)?")
_PLACEHOLDER = (
    rf"{MISSING}|-1|(?i:(?:guest|gast|unknown|anonymous|anon|walk[ _-]?in)(?:[ _-]?(?:customer|user))?|"
    r"missing|undefined|\(blank\))"
)


def is_named(choice: str | int | None) -> bool:
    """Say whether the value of ``--unit-col`` names a column."""
    return choice is not None and str(choice).casefold() != NO_UNITS


def named_column(table: SourceTable) -> int | None:
    """Return the position of the column that ``--unit-col`` names, if it names one."""
    choice = table.options.unit_col
    return given_column(table, UNIT, choice) if choice is not None and is_named(choice) else None


def unit_columns(table: SourceTable, user_at: int | None, free: Iterable[int], has_lists: bool) -> list[int]:
    """Return the named column or, if the users are baskets, the ``free`` ones of customers, best first.

    ``has_lists`` says that a row lists several items. It is then a basket, unless its user is a customer.
    """
    if table.options.unit_col is not None:
        return [] if (at := named_column(table)) is None else [at]
    parts = [] if user_at is None else table.keys.get(user_at, [user_at])
    names = [plain_name(table.columns[at]) for at in parts]
    # A customer is no basket, but a customer on one day is.
    by_customer = len(names) > 1 if any(map(_CUSTOMER.fullmatch, names)) else has_lists
    if not by_customer and not any(map(_BASKET.fullmatch, names)):
        return []
    found = {at: match for at in free if (match := _CUSTOMER.fullmatch(plain_name(table.columns[at])))}
    order = _CUSTOMERS.split()
    return sorted(found, key=lambda at: (not has_ids(table.columns[at]), order.index(found[at][2])))


def has_ids(name: str) -> bool:
    """Say whether a column's name promises ids of customers. A bare `member` may as well hold yes and no."""
    match = _CUSTOMER.fullmatch(plain_name(name))
    return bool(match and (match[1] or match[3]))


def unit_rows(table: SourceTable, user_at: int, unit_at: int, fold_case: bool) -> tuple[Coded, Coded]:
    """Return the user and the unit of each row that has both. The table must skip its bad rows."""
    user_cells, unit_cells = table.read([user_at, unit_at])
    users, units = read_ids(table, user_at, user_cells, "user"), read_ids(table, unit_at, unit_cells, "unit")
    # The code -1 of an empty cell picks the extra last entry.
    is_kept = (users.codes >= 0) & np.append(~matches(units.values, _PLACEHOLDER), False)[units.codes]
    if not is_kept.all():
        users, units = users.take(is_kept), units.take(is_kept)
    if fold_case:
        return users.respelled(without_case(users.values)), units.respelled(without_case(units.values))
    return users, units


class TwoUnitsError(InputError):
    """A user has two units."""

    def __init__(self, user: str, first: str, last: str) -> None:
        super().__init__(f"the user {shown(user)} has two units, {shown(first)} and {shown(last)}")


@dataclass(frozen=True)
class UnitCounts:
    """How a column divides the graph's users.

    Attributes
    ----------
    named, members
        How many units have a name, and how many users they have.
    largest
        The name and the size of the two largest of those. A tie goes to the name that sorts first.
    has_one
        Whether a unit is called 1.
    """

    users: int
    named: int
    members: int
    largest: list[tuple[str, int]]
    has_one: bool

    @property
    def units(self) -> int:
        """The number of units, with one for each user who has none."""
        return self.named + self.users - self.members

    @property
    def zero_is_placeholder(self) -> bool:
        """Whether 0 is the largest unit, although the ids do not count up from it."""
        return bool(self.largest) and self.largest[0][0] == "0" and not self.has_one


@dataclass(frozen=True)
class Units:
    """The units in one column.

    ``names`` has each user's unit or null. For a graph that stays on Spark's executors, it is a DataFrame.
    """

    column: str
    counts: UnitCounts
    names: pa.Array | DataFrame

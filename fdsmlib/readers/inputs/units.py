"""Read the unit of each user, such as the customer behind a basket, and say what was found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.readers.advice import argument
from fdsmlib.readers.buffers import from_indices, from_numpy, matches, to_indices, to_numpy
from fdsmlib.readers.columns.ids import Coded, encode
from fdsmlib.readers.columns.spelling import without_case
from fdsmlib.readers.columns.units import TwoUnitsError, UnitCounts, Units, has_ids, unit_rows
from fdsmlib.readers.columns.voting import rows_by_value
from fdsmlib.readers.faults import shown
from fdsmlib.readers.spark.scanning import ScannedTable
from fdsmlib.readers.table import SourceTable
from fdsmlib.wording import counted

if TYPE_CHECKING:
    from fdsmlib.readers.spark.spread import SpreadGraph

_FEWEST_CUSTOMERS, _LARGE_KIND = 10, 20
"""Fewer values, with on average more users each, are kinds of customer."""
_OUTSIZED = 10
"""The largest unit stands out if it has ten times the users of the next, and a tenth of all users."""


@dataclass(frozen=True)
class UnitSearch:
    """The units that were taken, if any, their column's position, and the sentences to show.

    The sentences are no part of the stored summary, since a stored run's units can change.
    """

    units: Units | None = None
    position: int | None = None
    note: str = ""
    doubt: str = ""


def find_units(
    table: SourceTable,
    user_at: int,
    candidates: Mapping[int, int],
    graph: Graph | SpreadGraph,
    user_ids: pa.Array,
) -> UnitSearch:
    """Read the rows once more for each candidate, until one fits.

    ``candidates`` maps a position in ``table`` to that in the source.
    """
    is_asked, note = table.options.unit_col is not None, ""
    for at, position in candidates.items():
        column = table.describe(at)
        try:
            with table.log.ignoring_faults():
                units = _read(table, user_at, at, graph, user_ids)
        except TwoUnitsError as error:
            if is_asked:
                raise InputError(
                    f"--unit-col: in {column} of {table.name}, {error}. A user can have only one. Correct "
                    "the rows, or make that column a part of the user's key: --user-col USER+UNIT."
                ) from None
            note = note or f"No units were taken from {column}, since {error}."
            continue
        except InputError:
            if is_asked:
                raise
            continue
        counts, option = units.counts, f"--unit-col {argument(units.column)}"
        if counts.units == counts.users:
            if is_asked:
                return UnitSearch(
                    None, position, f"No two users share a unit in {column}, so it is not used."
                )
        elif is_asked or not _are_kinds(units):
            return _described(units, position, column, None if is_asked else option)
        else:
            note = note or (
                f"No units were taken from {column}, since it has only {counted(counts.named, 'value')}. To "
                f"take them, pass {option}."
            )
    return UnitSearch(note=note)


def _are_kinds(units: Units) -> bool:
    named, members = units.counts.named, units.counts.members
    are_few = named < _FEWEST_CUSTOMERS and members > _LARGE_KIND * named
    return named == 1 == units.counts.units or (are_few and not has_ids(units.column))


def _described(units: Units, position: int, column: str, option: str | None) -> UnitSearch:
    """``option`` would name the column, and is None if the user has done so."""
    counts, doubt = units.counts, ""
    (name, size), *others = counts.largest
    note = (
        f"Units from {column}: {counts.members:,} users belong to {counted(counts.named, 'unit')}, and the "
        f"largest, {shown(name)}, has {size:,}."
    )
    if alone := counts.users - counts.members:
        note += f" Each user whose cell is empty or a placeholder is a unit too, which adds {alone:,}."
    if option is not None:
        note += " The column was taken for its name; --unit-col none turns that off."
        if _OUTSIZED * size >= counts.users and size >= _OUTSIZED * (others[0][1] if others else 1):
            doubt = (
                f"The unit {shown(name)} in {column} has {size:,} of the {counts.users:,} users, so few "
                "pairs may be significant. If it stands for unknown customers, empty those cells. If it is "
                f"one customer, pass {option}."
            )
    return UnitSearch(units, position, note, doubt)


def _read(
    table: SourceTable, user_at: int, unit_at: int, graph: Graph | SpreadGraph, user_ids: pa.Array
) -> Units:
    fold_case = table.options.fold_case
    if isinstance(table, ScannedTable):
        from fdsmlib.readers.spark.units import collected_pairs, spread_units

        if not isinstance(graph, Graph):
            return Units(table.title(unit_at), *spread_units(table, user_at, unit_at, graph))
        users, units = (encode(column, False) for column in collected_pairs(table, user_at, unit_at))
    else:
        users, units = unit_rows(table, user_at, unit_at, fold_case)
    known = without_case(user_ids) if fold_case else user_ids
    numbers = from_indices(pc.index_in(users.values, value_set=known))[users.codes]
    of_users = _of_users(numbers, units, user_ids)
    if (counts := _counts(of_users)).zero_is_placeholder:
        is_zero = np.append(matches(units.values, "0"), False)[of_users.codes]
        of_users = Coded(np.where(is_zero, np.int32(-1), of_users.codes), units.values)
        counts = _counts(of_users)
    return Units(
        table.title(unit_at), counts, units.values.take(to_indices(of_users.codes)).cast(pa.string())
    )


def _of_users(numbers: np.ndarray, units: Coded, user_ids: pa.Array) -> Coded:
    """Return each user's unit. ``numbers`` has each row's user, or -1 for one whom the graph lacks."""
    codes = np.full(len(user_ids) + 1, -1, np.int32)
    codes[numbers] = units.codes
    if (differs := (codes[numbers] != units.codes) & (numbers >= 0)).any():
        user = int(numbers[differs].min())
        names = units.values.take(from_numpy(np.unique(units.codes[numbers == user]))).to_pylist()
        raise TwoUnitsError(user_ids[user].as_py(), min(names), max(names))
    return Coded(codes[:-1], units.values)


def _counts(of_users: Coded) -> UnitCounts:
    sizes, names = rows_by_value(of_users), of_users.values
    by_name = to_numpy(pc.array_sort_indices(names), np.int64)
    first = by_name[np.argsort(-sizes[by_name], kind="stable")[:2]].tolist()
    largest = [(names[at].as_py(), int(sizes[at])) for at in first if sizes[at]]
    has_one = bool(sizes[matches(names, "1")].any())
    return UnitCounts(len(of_users.codes), int(np.count_nonzero(sizes)), int(sizes.sum()), largest, has_one)

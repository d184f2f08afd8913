"""Read the recommenders' input: users and items with optional ratings, contexts and times, or factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.choosing import (
    CONTEXT,
    ITEM,
    LABEL_COLUMN,
    RATING,
    TIME,
    USER,
    Role,
)
from fdsmlib.readers.columns.ids import Coded, is_integer, read_ids, read_text
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.columns.numbers import read_numbers, to_numbers
from fdsmlib.readers.columns.voting import most_frequent
from fdsmlib.readers.inputs.links import Wanted, link_table
from fdsmlib.readers.inputs.on_driver import with_table
from fdsmlib.readers.inputs.shaped import shaped_reading
from fdsmlib.readers.options import ColumnChoice, ReadOptions
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.shaping.times import read_times
from fdsmlib.readers.summary import describe_reading, kept_and_skipped
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text import okapi
from fdsmlib.settings.recommend import PairSettings
from fdsmlib.sparse import NO_VALUES
from fdsmlib.wording import counted

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class Interactions:
    """Rows of numbered users and items, with the ids for those numbers.

    ``ratings`` and ``times`` are empty if the source has none. ``contexts`` is all 0 if it has no contexts.
    ``labels`` has a name or null for each item, if the settings name a column of labels.
    """

    user_ids: Ids
    item_ids: Ids
    context_ids: Ids | None
    users: np.ndarray
    items: np.ndarray
    contexts: np.ndarray
    ratings: np.ndarray
    times: np.ndarray
    labels: pa.Array | None = None

    def take(self, rows: np.ndarray) -> Interactions:
        columns = {name: getattr(self, name) for name in ("users", "items", "contexts", "ratings", "times")}
        return replace(self, **{name: column[rows] for name, column in columns.items() if len(column)})

    def merged(self) -> Interactions:
        """Sort the rows. Repeated ones count once, with their highest rating and their latest time."""
        order = np.lexsort((self.contexts, self.users.astype(np.int64) << 32 | self.items))
        rows = self.take(order)
        firsts = np.flatnonzero(rows.starts_pair() | (np.diff(rows.contexts, prepend=-1) != 0))

        def highest(column: np.ndarray) -> np.ndarray:
            return np.maximum.reduceat(column, firsts) if len(column) else column

        return replace(rows.take(firsts), ratings=highest(rows.ratings), times=highest(rows.times))

    def starts_pair(self) -> np.ndarray:
        """Mark the rows whose user or item differs from that of the row before."""
        return (np.diff(self.users, prepend=-1) != 0) | (np.diff(self.items, prepend=-1) != 0)


def read_interactions(
    source: object,
    settings: PairSettings,
    session: SparkSession | None,
    wanted: dict[Role, bool],
    merge: bool = True,
    former: Mapping[str, object] | None = None,
) -> tuple[Interactions, str]:
    """Return the rows of a source, and a line for the log on how they were read.

    Parameters
    ----------
    settings
        The user's choice of columns, and how to treat the header and bad rows.
    session
        Fetches sources that only Spark can reach.
    wanted
        Which of `RATING` and `TIME` to read, each with whether the source must have it.
    merge
        Sort the rows and count repeated ones once.
    former
        The options of an earlier reading. Its column names are used again if the table has them.
    """
    choices: dict[Role, ColumnChoice] = {
        role: getattr(settings, f"{role.noun}_col", None)
        for role in (USER, ITEM, CONTEXT, LABEL_COLUMN, *wanted)
    }

    def read(table: SourceTable) -> tuple[Interactions, str]:
        chosen = dict(choices)
        for role, choice in choices.items():
            name = (former or {}).get(f"{role.noun}_col")
            if choice is None and isinstance(name, str) and _has_key(table, name):
                chosen[role] = name
        table.reading = table.reading.with_options(user_col=chosen.pop(USER), item_col=chosen.pop(ITEM))
        linked = link_table(table, Wanted((USER, ITEM), chosen, wanted, is_checked=merge))
        if lacking := [role for role in wanted if wanted[role] and role not in linked.places]:
            raise InputError(f"This needs {lacking[0].noun}s, and {table.name} has none.")
        may_lack_ratings = RATING in linked.places and not wanted[RATING] and choices[RATING] is None
        return _read_rows(linked.table, linked.places, may_lack_ratings, merge)

    return with_table(source, shaped_reading(ReadOptions.of(settings), *choices.values()), session, read)


def _has_key(table: SourceTable, name: str) -> bool:
    return name in table.columns or all(part in table.columns for part in name.split("+"))


def _read_rows(
    table: SourceTable,
    places: dict[Role, int],
    may_lack_ratings: bool,
    merge: bool,
) -> tuple[Interactions, str]:
    columns = dict(zip(places, table.read(list(places.values())), strict=True))
    if may_lack_ratings and np.isnan(to_numbers(table, places[RATING], columns[RATING])[0]).any():
        ignored = table.describe(places.pop(RATING))
        table.log.note("ratings", f"No ratings were taken, since {ignored} does not always hold a number.")
    names = {
        role: read_ids(table, places[role], columns[role], role.noun)
        for role in (USER, ITEM, CONTEXT)
        if role in places
    }
    ratings = times = NO_VALUES
    if RATING in places:
        ratings = read_numbers(table, places[RATING], columns[RATING], "rating")
    if TIME in places:
        times = read_times(table, places[TIME], columns[TIME])
    has_ids = [column.codes >= 0 for column in names.values()]
    has_values = [~np.isnan(values) for values in (ratings, times) if len(values)]
    kept = np.logical_and.reduce(has_ids + has_values)
    nouns = [f"{role.noun}s" for role in places]
    line = describe_reading(table, list(places.values()), nouns, *kept_and_skipped(kept))

    ids, numbers = {}, {CONTEXT: np.zeros(int(kept.sum()), np.int32)}
    for role, column in names.items():
        ids[role], (numbers[role],) = unite(
            [column.take(kept)], is_integer(columns[role]), table.options.fold_case
        )
    labels = None
    if LABEL_COLUMN in places:
        written = read_text(table, places[LABEL_COLUMN], columns[LABEL_COLUMN]).take(kept)
        labels = most_frequent(numbers[ITEM], len(ids[ITEM]), written)
    rows = Interactions(
        user_ids=ids[USER],
        item_ids=ids[ITEM],
        context_ids=ids.get(CONTEXT),
        users=numbers[USER],
        items=numbers[ITEM],
        contexts=numbers[CONTEXT],
        ratings=ratings[kept[: len(ratings)]],
        times=times[kept[: len(times)]],
        labels=labels,
    )
    distinct = rows.merged() if merge else rows
    if repeats := len(rows.users) - len(distinct.users):
        at_highest = ", at the highest rating" if RATING in places else ""
        line += f" {counted(repeats, 'repeat')} counted once{at_highest}."
    return distinct, line


def read_factors(source: object, session: SparkSession | None = None) -> list[tuple[Coded, np.ndarray]]:
    """Read a file of factors in Okapi's format. Return the users' ids and vectors, then the items'."""

    def read(table: SourceTable) -> list[tuple[Coded, np.ndarray]]:
        if len(table.columns) < 3:
            raise InputError(
                f"{table.name} holds no factors. Its lines must read: ID 0 or 1, a tab, [1.0; 2.0]."
            )
        ids, kinds, *factors = table.read(range(len(table.columns)))
        names, kinds = read_ids(table, 0, ids, "vector's"), read_numbers(table, 1, kinds, "type")
        if (is_odd := ~np.isin(kinds, (0, 1))).any():
            raise table.fault(int(is_odd.argmax()), 1, "the type must be 0 for a user or 1 for an item.")
        vectors = np.column_stack(
            [read_numbers(table, at, column, "factor") for at, column in enumerate(factors, 2)]
        )
        sides = [(names.take(kinds == kind), vectors[kinds == kind]) for kind in (0, 1)]
        for noun, (ids, _) in zip(("user", "item"), sides, strict=True):
            if not 0 < len(ids.codes) == len(ids.used()):
                raise InputError(
                    f"{table.name} must give each {noun} one vector, and have at least one {noun}."
                )
        return sides

    return with_table(source, Reading(ReadOptions(header=False, rewrite=okapi.factors)), session, read)

"""Read a table that has one edge in each row: choose its columns, shape it, and let the checks judge it."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.readers.checks import absences, registry, separators
from fdsmlib.readers.checks.heavy_users import all_too_heavy
from fdsmlib.readers.checks.profile import Outcome, Profile
from fdsmlib.readers.columns.choosing import (
    ITEM,
    LABEL_COLUMN,
    RATING,
    STRATA_COLUMN,
    USER,
    choose_columns,
    given_column,
)
from fdsmlib.readers.columns.ids import Coded, canonical
from fdsmlib.readers.columns.numbers import all_filtered
from fdsmlib.readers.columns.selection import LabelColumn, RowCounts, Selection, select_rows
from fdsmlib.readers.columns.units import UNIT, named_column, unit_columns
from fdsmlib.readers.columns.vocabulary import is_rating_name
from fdsmlib.readers.inputs.edge_options import EdgeOptions
from fdsmlib.readers.inputs.shaped import separator_of, with_conditions, with_items, with_keys
from fdsmlib.readers.inputs.strata import Strata, strata_of, too_large_for_strata
from fdsmlib.readers.inputs.units import UnitSearch, find_units
from fdsmlib.readers.shaping.conditions import IS_MARKED, IS_PRESENT, Condition, conditions_of
from fdsmlib.readers.shaping.filtering import place_conditions
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.table import Entries, ListsError, SourceTable

if TYPE_CHECKING:
    from fdsmlib.readers.spark.spread import SpreadGraph

COUNTING_SORT_FROM = 4_000_000


@dataclass(frozen=True)
class Numbered:
    """The graph of a table's rows, and how it came about.

    ``positions`` are those of the users, the items and, with a minimum rating, the ratings. ``counts`` has
    the input's sides, and the ids have the graph's, which are swapped if pairs of users are wanted. Of a
    graph that stays on Spark's executors, ``user_ids`` is only a sample.
    """

    table: SourceTable
    positions: list[int]
    counts: RowCounts
    graph: Graph | SpreadGraph
    user_ids: pa.Array
    item_ids: pa.Array
    labels: pa.Array | None
    taken: frozenset[int] = frozenset()
    """The positions of all columns that played a part."""
    strata: Strata | None = None
    unit_search: UnitSearch = field(default_factory=UnitSearch)


def read_edge_rows(table: SourceTable, options: EdgeOptions) -> Numbered:
    """Read the rows. If the graph shows that they were surely meant otherwise, read them once more."""
    wanted = [(USER, options.user_col), (ITEM, options.item_col)]
    if options.min_rating is not None or options.rating_col is not None:
        wanted.append((RATING, options.rating_col))
    table, placed = with_keys(table, wanted)
    # A named column of customers is not taken for the users, as its name would suggest.
    unit_at = named_column(table)
    chosen = choose_columns(table, placed if unit_at is None else [*placed, (UNIT, unit_at + 1)])
    chosen = chosen[: len(placed)]
    positions, conditions = chosen[: 2 if options.min_rating is None else 3], conditions_of(table.reading)
    label_at = None if options.label_col is None else given_column(table, LABEL_COLUMN, options.label_col)
    used = [*positions[2:], *place_conditions(table, conditions), *([] if label_at is None else [label_at])]
    strata_at = None if options.strata_col is None else given_column(table, STRATA_COLUMN, options.strata_col)
    used += [at for at in (strata_at, unit_at) if at is not None]
    is_given = options.user_col is not None, options.item_col is not None
    profile = Profile(table, chosen[0], chosen[1], is_given, used)
    for check in registry.BEFORE_READING:
        check(profile)

    counts_at = None if options.min_rating is not None else _counts(profile, chosen[2:])
    absent = [] if counts_at is None else [Condition(counts_at + 1, IS_PRESENT)]
    separator = separator_of(table, chosen[1])

    def read() -> Numbered:
        if separator is not None and label_at is not None and options.project == "items":
            raise InputError("--label-col cannot name the items of a list. Give their names with --labels.")
        shaped = with_items(with_conditions(table, [*conditions, *absent]), chosen[1], separator)
        with registry.with_better_advice(profile):
            return numbered(shaped, positions, options, label_at)

    try:
        found = read()
    except ListsError as error:
        if error.position != chosen[1] or separator is not None:
            raise
        separator = ","
        found = read()
    outcome, former = _outcome(found, options), (separator, absent)
    separator = separator or separators.separator_to_use(profile, outcome)
    is_whole = options.min_rating is None and not table.reading.rows_absent
    if is_whole and (cells_at := absences.column_of_cells(profile, outcome)) is not None:
        counts_at, absent = cells_at, [Condition(cells_at + 1, IS_MARKED)]
    if (separator, absent) != former:
        # The same lines are skipped again, and must count once.
        dropped = table.reading.rows_dropped
        del found
        found = read()
        outcome, table.reading.rows_dropped = _outcome(found, options), dropped

    registry.run_checks(registry.ON_LAYOUT, profile, outcome)
    if counts_at is not None:
        absences.note_counts(profile, counts_at)
    elif options.min_rating is None:
        registry.run_checks(registry.ON_VALUES, profile, outcome)
    registry.run_checks(registry.ON_USERS_AND_ITEMS, profile, outcome)
    if strata_at is not None:
        found = with_strata(found, strata_at, options)
    free = [at for at in range(len(table.columns)) if at not in chosen]
    if units := unit_columns(table, chosen[0], free, separator is not None):
        user_at, candidates = chosen[options.project == "users"], {at: at for at in units}
        search = find_units(found.table, user_at, candidates, found.graph, found.user_ids)
        found = replace(found, unit_search=search)
    parts = [at for key in table.keys.values() for at in key]
    return replace(
        found, taken=frozenset([*positions, *used, *parts, *([] if counts_at is None else [counts_at])])
    )


def numbered(
    table: SourceTable, positions: list[int], options: EdgeOptions, label_at: int | None
) -> Numbered:
    """Select the rows of a shaped table, number their ids and build the graph."""
    order = -1 if options.project == "users" else 1
    label = None if label_at is None else LabelColumn(label_at, int(options.project == "items"))
    if isinstance(table, SparkTable):
        from fdsmlib.readers.spark.selection import SpreadSelection, Wanted, select_on_executors

        wanted = Wanted(positions, options.min_rating, label, options.project == "users")
        selection = select_on_executors(table, wanted, options.max_user_degree)
        if isinstance(selection, SpreadSelection):
            spread = selection.graph
            ids = spread.some_users, spread.item_ids
            return Numbered(table, positions, selection.counts, spread, *ids, selection.labels)
    else:
        selection = select_rows(table, positions, options.min_rating, label)
    _require_rows(table, positions, selection, options)
    selected = (selection.users, selection.items)[::order]
    with ThreadPoolExecutor(2) as pool:
        users, items = pool.map(canonical, selected)
    graph, counts, labels = _graph(users, items), selection.counts, selection.labels
    if options.max_user_degree is not None and graph.user_degrees.max() > options.max_user_degree:
        is_heavy = graph.user_degrees > options.max_user_degree
        if is_heavy.all():
            raise all_too_heavy(table.name, options.max_user_degree, options.project)
        is_kept = np.repeat(~is_heavy, graph.user_degrees)
        n_users, n_items = (graph.n_users, graph.n_items)[::order]
        counts = replace(
            counts,
            shape=counts.shape or (n_users, n_items),
            heavy_users=int(is_heavy.sum()),
            heavy_edges=int((~is_kept).sum()),
        )
        users = canonical(Coded(graph.edge_users()[is_kept], users.values))
        items = canonical(Coded(graph.items[is_kept], items.values))
        graph = _graph(users, items)
    if labels is not None:
        labels = labels.take(pc.index_in(items.values, value_set=selected[1].values))
    return Numbered(table, positions, counts, graph, users.values, items.values, labels)


def with_strata(found: Numbered, strata_at: int, options: EdgeOptions) -> Numbered:
    """Read the same rows once more, with the column of strata in place of the graph's items."""
    table, side = found.table, int(options.project == "users")
    if strata_at in found.positions[:2]:
        raise InputError(f"--strata-col: {table.describe(strata_at)} already holds the users or the items.")
    if not isinstance(found.graph, Graph):
        raise too_large_for_strata(found.graph.n_edges)
    dropped, positions = table.reading.rows_dropped, [found.positions[side], strata_at, *found.positions[2:]]
    if isinstance(table, SparkTable):
        from fdsmlib.readers.spark.selection import Wanted, select_on_executors

        rows = select_on_executors(table, Wanted(positions, options.min_rating, None, False))
        if not isinstance(rows, Selection):
            raise too_large_for_strata(found.graph.n_edges)
    else:
        rows = select_rows(table, positions, options.min_rating)
    table.reading.rows_dropped = dropped
    where = f"--strata-col {options.strata_col}"
    return replace(found, strata=strata_of(rows.users, rows.items, found.user_ids, where))


def _counts(profile: Profile, rating_at: list[int]) -> int | None:
    """Return the position of the column in which 0 is an absence. ``rating_at`` is the user's choice."""
    if not rating_at:
        return absences.column_of_counts(profile)
    is_rating = is_rating_name(profile.table.columns[rating_at[0]])
    return None if is_rating or rating_at[0] in profile.used else rating_at[0]


def _outcome(found: Numbered, options: EdgeOptions) -> Outcome:
    graph, order = found.graph, -1 if options.project == "users" else 1
    users, items = (found.user_ids, found.item_ids)[::order]
    n_users, n_items = (graph.n_users, graph.n_items)[::order]
    return Outcome(users, items, n_users, n_items, graph.n_edges, options.project)


def _require_rows(
    table: SourceTable, positions: list[int], selection: Selection, options: EdgeOptions
) -> None:
    if len(selection.users.codes):
        return
    if selection.counts.filtered and options.min_rating is not None:
        raise all_filtered(table, positions[2], options.min_rating, selection.counts.highest)
    if table.reading.first_fault:
        raise InputError(f"{table.name} has no edge once bad rows are skipped. {table.reading.first_fault}")
    has_rows = isinstance(table, Entries) or "split" in table.reading.notes
    raise InputError(
        f"{table.name} has no edge: "
        f"{'no user has an item' if has_rows else 'it has column names but no rows'}."
    )


def _graph(users: Coded, items: Coded) -> Graph:
    sides = users.codes, items.codes, len(users.values), len(items.values)
    if len(users.codes) < COUNTING_SORT_FROM:
        return Graph.from_edges(*sides)
    from fdsmlib.readers.inputs.counting_sort import sorted_graph

    return sorted_graph(*sides)

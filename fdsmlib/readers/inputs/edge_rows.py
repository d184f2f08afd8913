"""Read a table that has one edge in each row: choose its columns, shape it, and let the checks judge it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from fdsmlib.errors import InputError
from fdsmlib.readers.checks import absences, registry, separators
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
from fdsmlib.readers.columns.units import UNIT, named_column, unit_columns
from fdsmlib.readers.columns.vocabulary import is_rating_name
from fdsmlib.readers.faults import ListsError
from fdsmlib.readers.inputs.graph_building import Numbered, numbered, with_strata
from fdsmlib.readers.inputs.shaped import separator_of, with_conditions, with_items, with_keys
from fdsmlib.readers.inputs.units import find_units
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.shaping.conditions import IS_MARKED, IS_PRESENT, Condition, conditions_of
from fdsmlib.readers.shaping.filtering import place_conditions
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    pass


def read_edge_rows(table: SourceTable, options: ReadOptions) -> Numbered:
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
    is_whole = options.min_rating is None and not table.log.rows_absent
    if is_whole and (cells_at := absences.column_of_cells(profile, outcome)) is not None:
        counts_at, absent = cells_at, [Condition(cells_at + 1, IS_MARKED)]
    if (separator, absent) != former:
        # The same lines are skipped again, and must count once.
        dropped = table.log.rows_dropped
        del found
        found = read()
        outcome, table.log.rows_dropped = _outcome(found, options), dropped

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


def _counts(profile: Profile, rating_at: list[int]) -> int | None:
    """Return the position of the column in which 0 is an absence. ``rating_at`` is the user's choice."""
    if not rating_at:
        return absences.column_of_counts(profile)
    is_rating = is_rating_name(profile.table.columns[rating_at[0]])
    return None if is_rating or rating_at[0] in profile.used else rating_at[0]


def _outcome(found: Numbered, options: ReadOptions) -> Outcome:
    graph, order = found.graph, -1 if options.project == "users" else 1
    users, items = (found.user_ids, found.item_ids)[::order]
    n_users, n_items = (graph.n_users, graph.n_items)[::order]
    return Outcome(users, items, n_users, n_items, graph.n_edges, options.project)

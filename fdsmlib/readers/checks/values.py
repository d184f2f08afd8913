"""Decide what the rows of a table mean: whether their items are lists, and which rows are no links."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from fdsmlib.readers.advice import listed, reference, where
from fdsmlib.readers.buffers import matches
from fdsmlib.readers.checks.profile import Column, Profile
from fdsmlib.readers.checks.suggesting import event_types
from fdsmlib.readers.columns.choosing import has_id_suffix
from fdsmlib.readers.columns.marks import MISSING, NO_ITEM
from fdsmlib.readers.columns.vocabulary import (
    is_amount_name,
    is_count_name,
    is_flag_name,
    is_rating_name,
    is_value_name,
    is_vote_name,
    plain_name,
)
from fdsmlib.readers.faults import shown
from fdsmlib.readers.shaping.conditions import IS_MARKED, IS_PRESENT, Condition
from fdsmlib.readers.shaping.separators import are_bracketed, list_separator, parts_recur, sure_separator
from fdsmlib.readers.stops import Suggestion, unsure, warn

_FEW_CODES = 10
_YEAS = re.compile(r"(?i)1|y|yes|yea|aye|for|ja|oui")


def separator_of_items(profile: Profile, ends: Sequence[int]) -> str | None:
    """Return the separator if the items' cells surely are lists, and stop if they may be."""
    table = profile.table
    if ends[1] in profile.lists:
        return ","
    if len(profile.of(ends)) < 2 or ends[1] in table.keys or not profile[ends[1]].words:
        return None
    users, items = profile.of(ends)
    is_alone = users.is_unique and table.options.project == "items"
    if (separator := list_separator(items.values, is_alone)) is None or are_bracketed(items.values):
        return separator
    example = shown(next(value for value in items.values.to_pylist() if separator in value))
    problem = f"has cells such as {example} in {table.describe(ends[1])}, which may be lists."
    split = Suggestion("they are lists", {"item_separator": separator})
    if is_alone and not table.options.is_network and sure_separator(items.values, True):
        warn(table, "separator", f"Each user has one cell such as {example}, so the cells were split.", split)
        return separator
    if (table.options.item_col and not is_alone) or not parts_recur(items.values, separator):
        warn(table, "separator", f"{table.name} {problem} Each was taken for one id.", split)
        return None
    whole = Suggestion("each cell is one id", {"item_col": reference(table, ends[1])})
    raise unsure(table, problem, split, *([] if is_alone else [whole]))


def without_placeholders(profile: Profile, item_at: int) -> list[Condition]:
    """Return the conditions that leave out what stands for no item, and stop if that is not sure."""
    table = profile.table
    if plain_name(table.columns[item_at]) == "hugosymbol":
        # A MAF file gives this symbol to the mutations that lie in no gene.
        return [Condition(item_at + 1, "!=", "Unknown", ("Unknown",))]
    for items in profile.of([item_at]):
        is_placeholder = matches(items.cells.values, f"{MISSING}|{NO_ITEM}")
        found = [items.cells.values[int(at)].as_py() for at in np.flatnonzero(is_placeholder)]
        if np.append(is_placeholder, False)[items.cells.codes].sum() < 2 or table.options.is_network:
            continue
        choices = (
            Suggestion("such a cell stands for no item", where(table, item_at, "!=", *found)),
            Suggestion("it is an item", where(table, item_at, "!=", "")),
        )
        problem = f"has {listed(found)} among the items in {table.describe(item_at)}."
        if len(found) <= 2 and all(re.fullmatch(NO_ITEM, word) for word in found):
            raise unsure(table, problem, *choices)
        warn(table, "placeholders", f"{table.name} {problem}", *choices)
    return []


def without_absences(
    profile: Profile, ends: Sequence[int], spare: Sequence[int], counts_at: int | None
) -> list[Condition]:
    """Return the condition that leaves out the rows which record an absence, such as a count of 0.

    ``counts_at`` is the user's choice of such a column. If another of the ``spare`` columns may say which
    rows count, a run stops. The other commands may well want zeros, so they only warn.
    """
    table, sides = profile.table, profile.of(ends)
    columns = [column for column in profile.of(spare) if column.distinct]
    columns = [column for column in columns if is_vote_name(column.name) or not has_id_suffix(column.name)]
    counts = [column for column in columns if _has_counts(column, len(spare) == 1)]
    numbers = np.array([column.numbers for column in counts])
    # Of several, such as a count and a status, any will do if no row contradicts another.
    if counts_at is None and counts and not ((numbers <= 0).any(axis=0) & (numbers > 0).any(axis=0)).any():
        counts_at = min(counts, key=lambda column: column.is_blank.sum()).position
    is_complete = _is_complete(sides)
    if counts_at is not None:
        # A few negative quantities are returns. Many may be changes or scores, which have a sign.
        if any(10 * np.sum(column.numbers < 0) > column.rows for column in profile.of([counts_at])):
            returns = Suggestion("they are returns, and no edges", where(table, counts_at, ">", "0"))
            signed = Suggestion("they are edges too", where(table, counts_at, "!=", "0"))
            raise unsure(table, f"has many negative numbers in {table.describe(counts_at)}.", returns, signed)
        table.log.note(
            "absences", f"Rows with 0, no or a negative number in {table.describe(counts_at)} give no edge."
        )
        return [Condition(counts_at + 1, IS_MARKED if is_complete else IS_PRESENT)]
    for column in columns:
        if not is_rating_name(column.name) and any(map(column.follows_from, sides)):
            continue
        is_telling = len(spare) == 1 or is_complete or is_value_name(column.name) or column.name == "3"
        gaps = column.absences + column.is_blank.sum()
        is_sparse = column.holds_cells and 10 * gaps >= column.rows > gaps
        if is_complete and is_sparse and not _codes(profile, column, False, True):
            # A melted matrix has a row for every user and item, and a complete graph is never what was meant.
            return without_absences(profile, ends, [], column.position)
        doubt = _codes(profile, column, is_complete, len(spare) == 1)
        if not (doubt := doubt or (_zeros(profile, column) if is_telling else None)):
            continue
        problem, choices = doubt
        if table.options.must_overlap and not is_rating_name(column.name) and not event_types(column):
            raise unsure(table, problem, *choices)
        warn(table, "values", f"{table.name} {problem} Every row became an edge.", *choices)
    return []


def _is_complete(sides: list[Column]) -> bool:
    """Say whether there is one row for every user and every item."""
    if len(sides) < 2 or min(side.distinct for side in sides) < 2 or sides[0].rows <= 4:
        return False
    return sides[0].pairs_with(sides[1]) == sides[0].distinct * sides[1].distinct == sides[0].rows


def _has_counts(column: Column, is_alone: bool) -> bool:
    """Say whether a column's name says that 0 in it is an absence."""
    is_flag = is_flag_name(column.name) and not ((np.abs(column.numbers) > 1).any() or column.has_fractions)
    is_amount = is_alone and is_amount_name(column.name) and not (column.numbers < 0).any()
    return (is_count_name(column.name) or is_amount or is_flag) and column.holds_cells


def _zeros(profile: Profile, column: Column) -> tuple[str, list[Suggestion]] | None:
    table, at = profile.table, column.position
    # An id or a measurement may be 0 now and then.
    is_frequent = 20 * column.absences >= column.rows and not (column.numbers < 0).any()
    if not column.holds_cells or not (column.numbers > 0).any():
        return None
    if not (is_frequent or (column.absences and is_value_name(column.name))):
        return None
    noes = sorted({column.cells.text(row) for row in np.flatnonzero(column.numbers == 0)[:1000].tolist()})
    tests = (("!=", *noes), ("!=", "")) if column.has_marks else ((">", "0"), (">=", "0"))
    meanings = "those rows record absences", "every row is an edge"
    choices = [
        Suggestion(meaning, where(table, at, *test)) for meaning, test in zip(meanings, tests, strict=True)
    ]
    return f"says 0 or no in some rows of {table.describe(at)}.", choices


def _codes(
    profile: Profile, column: Column, is_complete: bool, is_alone: bool
) -> tuple[str, list[Suggestion]] | None:
    """Question a column of votes or events, whose rows would all count alike."""
    table, at = profile.table, column.position
    if not 1 < column.distinct <= min(_FEW_CODES, column.rows // 2):
        return None
    codes, events = sorted(column.values.to_pylist()), event_types(column)
    is_signed = is_alone and column.distinct <= 3 and (column.numbers < 0).any()
    is_vote = is_vote_name(column.name) and (column.distinct > 2 or not column.absences)
    if not (is_vote or is_signed or events or (is_complete and not is_value_name(column.name))):
        return None
    # Voteview writes yeas as 1 to 3, and nays as 4 to 6.
    yeas = [code for code in codes if _YEAS.fullmatch(code) or ("6" in codes and code in "23")]
    yeas = yeas or events[-1:] or codes[:1]
    some = Suggestion(f"only the rows that say {listed(yeas)} count", where(table, at, "=", *yeas))
    every = Suggestion("every row is an edge", where(table, at, "!=", ""))
    return f"has the values {listed(codes)} in {table.describe(at)}.", [some, every]

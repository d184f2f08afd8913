"""Checks that rows which record an absence, such as a count of 0, do not become edges."""

from __future__ import annotations

import numpy as np

from fdsmlib.readers.checks.advice import column_option, listed, sentence, where_option
from fdsmlib.readers.checks.profile import ColumnProfile, Outcome, Profile
from fdsmlib.readers.checks.separators import sure_separator
from fdsmlib.readers.columns.choosing import USER
from fdsmlib.readers.columns.vocabulary import (
    is_amount_name,
    is_count_name,
    is_rating_name,
    is_value_name,
    is_vote_name,
)

_NEARLY_COMPLETE = 0.8
_FEW_CODES = 10


def column_of_counts(profile: Profile) -> int | None:
    """Return the position of the column whose name says that a 0 in it is an absence, if there is one.

    Of several, such as a count and a status, the fullest is taken if no row contradicts another.
    """
    names = profile.table.columns
    found = [at for at in profile.spare if is_count_name(names[at])]
    if len(profile.spare) == 1 and is_amount_name(names[profile.spare[0]]):
        found = profile.spare
    counts = [column for column in profile.of(found) if column.holds_cells]
    if not counts or _has_one_list_each(profile):
        return None
    numbers = np.array([column.row_numbers for column in counts])
    is_absent = (numbers == 0).any(axis=0)
    if (is_absent & (np.abs(numbers) > 0).any(axis=0)).any():
        return None
    return min(counts, key=lambda column: column.blanks).position


def column_of_cells(profile: Profile, outcome: Outcome) -> int | None:
    """Return the position of the cells of a melted matrix, whatever their column is called.

    Such a table has a row for every user and every item, and a complete graph is never what was meant.
    """
    if outcome.density < 1:
        return None
    found = [column for column in _of_edges(profile) if column.holds_cells and not column.negatives]
    found = [column for column in found if not _has_codes(profile, column, outcome)]
    found = [column for column in found if 0 < column.absences + column.blanks < column.rows]
    named = [column for column in found if is_value_name(profile.table.columns[column.position])]
    # Under another name, a few zeros may be one code among many.
    found = named or [
        column
        for column in found
        if (column.absences or len(profile.spare) == 1)
        and 10 * (column.absences + column.blanks) >= column.rows
    ]
    return found[0].position if len(found) == 1 else None


def ignored_absences(profile: Profile, outcome: Outcome) -> None:
    """Warn of a column that was ignored although some of its rows say 0, false or no."""
    table = profile.table
    for column in _of_edges(profile):
        name = table.columns[column.position]
        is_third = name.isdecimal() and column.position == 2
        is_complete = outcome.density == 1 and _has_one_row_a_pair(profile)
        is_telling = len(profile.spare) == 1 or is_third or is_complete or is_value_name(name)
        if not (is_telling and column.holds_cells and 0 < column.absences < column.rows - column.blanks):
            continue
        if _has_codes(profile, column, outcome):
            continue
        # An id or a measurement may be 0 now and then.
        is_frequent = is_complete or 20 * column.absences >= column.rows
        if is_value_name(name) or (is_frequent and not column.negatives):
            kept = where_option(table, column.position, *(("!=", "") if column.marks else (">=", "0")))
            table.log.warn(
                "absences",
                f"{sentence(table.describe(column.position))} says 0 or no in some rows, and those rows "
                f"became edges too. If they record absences, pass {_without_absences(profile, column)}. "
                f"With {kept} they stay, and this warning goes.",
            )


def ignored_codes(profile: Profile, outcome: Outcome) -> None:
    """Warn of a column of votes or other codes that was ignored, so that a nay is an edge as a yea is."""
    table = profile.table
    if "absences" in table.log.doubts:
        return
    for column in _of_edges(profile):
        name = table.columns[column.position]
        is_dense = outcome.density >= _NEARLY_COMPLETE and _has_one_row_a_pair(profile)
        is_signed = column.negatives and column.distinct <= 3 and len(profile.spare) == 1
        is_telling = is_vote_name(name) or is_signed or (is_dense and not is_value_name(name))
        if is_telling and 1 < column.distinct <= min(_FEW_CODES, column.rows // 2):
            codes = sorted(column.commonest(_FEW_CODES))
            yes = next(
                (code for code in codes if code.casefold() in ("1", "y", "yes", "yea", "aye")), codes[0]
            )
            table.log.warn(
                "codes",
                f"Every row became an edge, although {table.describe(column.position)} has the values "
                f"{listed(codes)}. To keep only some, pass a condition such as "
                f"{where_option(table, column.position, '=', yes)}.",
            )


def note_counts(profile: Profile, position: int) -> None:
    """Say in the summary what the column of counts at ``position`` did to the rows."""
    table = profile.table
    if table.log.rows_absent:
        table.log.note(
            "absences", f"Rows with 0 or no in {table.describe(position)} were taken for absences."
        )
    if any(column.negatives for column in profile.of([position])):
        table.log.note(
            "negatives",
            f"Rows with a negative number in {table.describe(position)}, such as returns, are edges too; "
            f"{where_option(table, position, '>', '0')} leaves them out.",
        )


def _of_edges(profile: Profile) -> list[ColumnProfile]:
    """Return the spare columns that may say something about an edge, and not only about one of its ends."""
    return [
        column
        for column in profile.of(profile.spare)
        if is_rating_name(profile.table.columns[column.position]) or not _describes_a_side(profile, column)
    ]


def _describes_a_side(profile: Profile, column: ColumnProfile) -> bool:
    if _has_one_list_each(profile):
        return True
    return any(map(column.follows_from, profile.of([profile.user_at, profile.item_at])))


def _has_one_list_each(profile: Profile) -> bool:
    """Say whether each user has one row with a list. A count beside it, as of citations, is the user's."""
    if not any(users.is_unique for users in profile.of([profile.user_at])):
        return False
    filled = [items for items in profile.of([profile.item_at]) if items.distinct]
    return profile.has_lists or any(sure_separator(items.cells.values, True) for items in filled)


def _has_one_row_a_pair(profile: Profile) -> bool:
    """Say whether few rows repeat a user and an item, so that a further column can be that pair's cell."""
    sides = [side.cells.codes.astype(np.int64) for side in profile.of([profile.user_at, profile.item_at])]
    return len(sides) < 2 or len(np.unique(sides[0] << 32 | (sides[1] + 1))) >= 0.9 * len(sides[0])


def _has_codes(profile: Profile, column: ColumnProfile, outcome: Outcome) -> bool:
    """Say whether a column has more answers than yes and no, so that not all but 0 need mean an edge."""
    name = profile.table.columns[column.position]
    if not 2 < column.distinct <= min(_FEW_CODES, column.rows // 2):
        return False
    is_seldom_absent = 10 * (column.absences + column.blanks) < column.rows
    is_unnamed_code = not is_value_name(name) and (is_seldom_absent or bool(column.marks and column.words))
    return is_vote_name(name) or (
        is_unnamed_code and outcome.density >= _NEARLY_COMPLETE and _has_one_row_a_pair(profile)
    )


def _without_absences(profile: Profile, column: ColumnProfile) -> str:
    if not column.marks and profile.flags[0] != USER.flag:
        return where_option(profile.table, column.position, ">", "0")
    if not column.marks:
        either = column_option("--rating-col", profile.table, column.position)
        return f"{where_option(profile.table, column.position, '>', '0')}, or {either} with a --min-rating"
    return where_option(profile.table, column.position, "!=", *column.absent_values)

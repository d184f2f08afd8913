"""Checks that the right columns were taken for the users and the items."""

from __future__ import annotations

import re

from fdsmlib.readers.checks.advice import (
    argument,
    column_option,
    columns_in_words,
    reference,
    sentence,
    where_option,
)
from fdsmlib.readers.checks.profile import ColumnProfile, Outcome, Profile
from fdsmlib.readers.checks.separators import separator_option, sure_separator
from fdsmlib.readers.columns.choosing import ID_SUFFIXES, ITEM, USER, is_user_name, names_side
from fdsmlib.readers.columns.vocabulary import is_value_name, plain_name

_RENAME = "To choose, name two columns after the kinds of the relation."
_SUFFIX = re.compile(f"({'|'.join(ID_SUFFIXES)})$")


def other_users(profile: Profile) -> list[ColumnProfile]:
    """Return the columns that are as likely to hold the users as the one that was guessed."""
    table = profile.table
    if profile.is_given[0] or profile.flags[0] != USER.flag or USER.noun in table.usual_columns:
        return []
    stem = _stem(table.columns[profile.user_at])
    by_name = {plain_name(table.columns[at]): at for at in profile.spare}
    keys = {key for key, at in by_name.items() if names_side(table, at, USER)}
    named = [at for at in profile.spare if plain_name(table.columns[at]) in keys]
    named = [at for at in named if _stem(table.columns[at]) != stem]
    if not named or stem == "tumorsamplebarcode" or profile.user_at not in profile.columns:
        return []
    taken = profile.columns[profile.user_at]
    # A few large groups, such as the sessions of a parliament, are no users. Nor is another name for the
    # same.
    return [
        column
        for column in profile.of(named)
        if column.distinct >= max(2, taken.distinct / 20) and column.distinct < column.rows - column.blanks
        if not (column.follows_from(taken) and taken.follows_from(column))
    ]


def several_user_columns(profile: Profile, outcome: Outcome) -> None:
    """Warn if the users could as well be in another column, such as the invoices beside the customers."""
    table = profile.table
    if others := other_users(profile):
        other = others[0].position
        both = argument("+".join(reference(table, at) for at in sorted((profile.user_at, other))))
        table.log.warn(
            "users",
            f"The users were taken from {table.describe(profile.user_at)}, but {table.describe(other)} could "
            f"hold them too. Choose with {column_option(USER.flag, table, other)} or "
            f"{column_option(USER.flag, table, profile.user_at)}, or take both with {USER.flag} {both}.",
        )


def instead_of_missing_users(profile: Profile) -> str | None:
    """Return advice for rows that lack a user, if another likely column of users has one in every row."""
    table = profile.table
    whole = [column.position for column in other_users(profile) if not column.blanks]
    if not profile.is_given[0] and profile.user_at:
        first = [column for column in profile.of([0]) if column.is_unique and not column.blanks]
        whole += [0] if first and profile.item_at and is_user_name(table.columns[0]) else []
    if not whole:
        return None
    return (
        f"This column was only a guess: to take the users from {table.describe(whole[0])}, pass "
        f"{column_option(USER.flag, table, whole[0])}. To keep it and leave out the rows without an id, pass "
        f"{column_option(USER.flag, table, profile.user_at)} "
        f"{where_option(table, profile.user_at, '!=', '')}."
    )


def sides_by_position(profile: Profile, outcome: Outcome) -> None:
    """Warn if a side was taken for its position alone, although other named columns hold ids too."""
    table = profile.table
    if not profile.by_position or len(table.columns) < 3 or table.columns[profile.user_at].isdecimal():
        return
    if table.log.doubts.keys() & {"alone", "codes", "matrix"}:
        return
    if others := _rivals(profile):
        is_plural, has_flags = len(profile.by_position) > 1, bool(profile.flags[0])
        table.log.warn(
            "position",
            f"{sentence(columns_in_words(table, profile.by_position))} "
            f"{'were taken only for their' if is_plural else 'was taken only for its'} position, and "
            f"{columns_in_words(table, others)} could hold ids too. "
            + (f"Choose with {' and '.join(profile.flags)}." if has_flags else _RENAME),
        )


def _rivals(profile: Profile) -> list[int]:
    """Return the positions of the spare columns that could hold a side as well as those that came first."""
    table, sides = profile.table, profile.of([profile.user_at, profile.item_at])
    if profile.has_lists and profile.by_position == [profile.user_at]:
        # A list belongs to its row, so the users are most likely a column with a value for each row.
        unique = [at for at, column in profile.columns.items() if column.is_unique and at != profile.item_at]
        return [] if profile.user_at in unique else unique
    fewest = min((column.distinct for column in profile.of(profile.by_position)), default=0)
    # Beside links, columns of numbers are scores more often than ids.
    may_be_numbers = len(profile.spare) > 1 and profile.flags[0] == USER.flag
    return [
        column.position
        for column in profile.of(profile.spare)
        if 2 * column.distinct > max(fewest, 2) or names_side(table, column.position, USER)
        if not column.is_unique and not is_value_name(table.columns[column.position])
        if column.words or (may_be_numbers and column.distinct > 2 and not column.fractions)
        if not any(map(column.follows_from, sides))
    ]


def swapped_sides(profile: Profile, outcome: Outcome) -> None:
    """Warn of a table such as ``species,site``, whose names and order suggest different sides."""
    table = profile.table
    if any(profile.is_given):
        return
    if outcome.project == "users":
        # Whoever asks for the users of such a table may have gone by the order of its columns.
        user, item = (plain_name(table.columns[at]) for at in (profile.user_at, profile.item_at))
        is_by_field = user not in USER.names and item not in ITEM.names and not table.usual_columns
        if is_by_field and names_side(table, profile.item_at, ITEM) and profile.item_at < profile.user_at:
            table.log.warn(
                "swapped",
                f"The users, whose pairs are assessed, were taken from {table.describe(profile.user_at)} for "
                f"its name. For pairs from {table.describe(profile.item_at)}, pass --project items. To "
                f"confirm the choice, pass {column_option(USER.flag, table, profile.user_at)}.",
            )
        return
    if names_side(table, profile.user_at, ITEM) and names_side(table, profile.item_at, USER):
        table.log.warn(
            "swapped",
            f"The items, whose pairs are assessed, were taken from {table.describe(profile.item_at)}. For "
            f"pairs from {table.describe(profile.user_at)}, pass "
            f"{column_option(USER.flag, table, profile.item_at)} "
            f"{column_option(ITEM.flag, table, profile.user_at)}.",
        )


def one_side_determines_the_other(profile: Profile, outcome: Outcome) -> None:
    """Say so if each user has one item, or each item one user, as with an id and its name.

    It is a warning only if the table has other columns to choose from.
    """
    table, edges = profile.table, outcome.edges
    sides = [(profile.user_at, outcome.n_users), (profile.item_at, outcome.n_items)]
    if outcome.project == "users":
        sides.reverse()
    (shared_at, shared), (paired_at, paired) = sides
    if edges <= 2 or edges not in (shared, paired) or "separator" in table.log.doubts:
        return
    remedy = f"check {' and '.join(profile.flags)}."
    has_choice = not table.columns[0].isdecimal() and any(
        not is_value_name(table.columns[at]) for at in profile.spare
    )
    if edges == shared:
        table.log.note("alone", f"No two {outcome.project} co-occur; {remedy}")
    if has_choice and (edges == shared or (not all(profile.is_given) and edges >= 10)):
        remedy = _lists_instead(profile) or remedy
        first, second = (shared_at, paired_at) if edges == shared else (paired_at, shared_at)
        table.log.warn(
            "alone",
            f"Each value of {table.describe(first)} goes with only one of {table.describe(second)}, so no "
            f"two {outcome.project} co-occur{'' if edges == shared else ' twice'}; {remedy}",
        )


def _lists_instead(profile: Profile) -> str | None:
    """Return advice if a spare column has lists, as in a table of films with their titles and genres."""
    table, keys = profile.table, [at for at, column in profile.columns.items() if column.is_unique]
    for column in profile.of(profile.spare) if keys else []:
        if (
            column.words
            and column.position != keys[0]
            and (found := sure_separator(column.cells.values, True))
        ):
            return (
                f"for the lists in {table.describe(column.position)}, pass "
                f"{column_option(profile.flags[0], table, keys[0])} "
                f"{column_option(profile.flags[1], table, column.position)} {separator_option(found)}."
            )
    return None


def _stem(name: str) -> str:
    key = plain_name(name)
    return key if key == "tumorsamplebarcode" else _SUFFIX.sub("", key, count=1)

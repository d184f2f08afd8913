"""Find the two columns that hold the ends of the links, or stop.

An end is sure if the user or the format names it, if it has a usual name, or if the table leaves no choice:
it has two columns, or three of which the last holds numbers. Row numbers, a time and a value that are known
by their names are not counted. No column of a wider table is taken for its position.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.advice import columns_in_words, reference, sentence
from fdsmlib.readers.checks import suggesting
from fdsmlib.readers.checks.profile import Column, Profile
from fdsmlib.readers.columns.choosing import (
    ITEM,
    RATING,
    USER,
    Role,
    column_listing,
    has_id_suffix,
    is_row_numbers,
    name_stem,
    names_side,
    time_columns,
)
from fdsmlib.readers.columns.vocabulary import is_value_name, plain_name
from fdsmlib.readers.shaping.separators import list_separator, sure_separator
from fdsmlib.readers.stops import Suggestion, unsure, warn

_FEW_VALUES = 10
_LOOKS = {
    "matrix": "looks like a matrix: its columns hold cells, not ids.",
    "baskets": "looks like lists: several columns hold items.",
    "adjacency": "looks like lists: several columns hold items.",
}


def find_ends(
    profile: Profile, roles: Sequence[Role], named: Mapping[Role, int], taken: Sequence[int]
) -> list[int]:
    """Return the positions of the two ends.

    ``named`` has those that an option, the format or a usual name gives. The columns at ``taken`` play other
    parts.
    """
    table = profile.table
    known = [named.get(role) for role in roles]
    free = spare_columns(profile, [*named.values(), *taken])
    if len(free) < known.count(None):
        # A condition may well concern one of the ends.
        free = spare_columns(profile, list(named.values()))
    if len(free) < known.count(None) <= len(table.columns) - len(named):
        free = [at for at in range(len(table.columns)) if at not in named.values()]
    if sum(plain_name(table.columns[at]) not in RATING.names for at in free) < known.count(None):
        raise _too_narrow(
            profile, roles[0] if known == [None, None] and not free else roles[known[1] is None]
        )
    left = iter(_without_values(profile, free, known.count(None)))
    ends = [next(left) if at is None else at for at in known]
    others = [at for at in free if at not in ends]
    if None in known and next(left, None) is not None:
        what = " and the ".join(f"{role.noun}s" for role, at in zip(roles, known, strict=True) if at is None)
        problem = (
            f"has {len(table.columns) - len(table.keys):,} columns, and nothing says which hold the {what}."
        )
    else:
        problem = _problem(profile, ends, known, others)
    if problem:
        likely = suggesting.readings(profile, roles, known, taken)
        layout = likely[0].changes.get("layout", "") if likely else ""
        raise unsure(table, _LOOKS.get(layout, problem), *likely)
    if roles[0] is USER and len(sides := profile.of(ends)) == 2:
        if (rival := _stronger_rival(profile, sides[0], sides[1], others)) is not None:
            problem = f"could have its users in {columns_in_words(table, [rival, ends[0]])} alike."
            choices = (suggesting.reading(profile, roles, at, ends[1], None) for at in (rival, ends[0]))
            raise unsure(table, problem, *choices)
        _warn_of_other_choices(profile, ends, others)
    return ends


def _too_narrow(profile: Profile, role: Role) -> InputError:
    table = profile.table
    problem = f"has no {role.noun} column. {column_listing(table)}"
    if role is ITEM and any(
        at in profile.lists or list_separator(profile[at].values, True) for at in {*profile, *profile.lists}
    ):
        return unsure(table, problem, Suggestion("each row is a basket of items", {"layout": "baskets"}))
    separated = ", separated by commas, tabs, semicolons, bars or spaces" if table.header else ""
    return InputError(f"{table.name} {problem} Two columns are needed{separated}.")


def spare_columns(profile: Profile, taken: Sequence[int]) -> list[int]:
    """Return the positions that are not ``taken``, apart from row numbers and what the format sets aside."""
    table = profile.table
    left_out = {*taken, *(at for key, parts in table.keys.items() for at in (key, *parts))}

    def is_numbering(at: int) -> bool:
        is_plain = all(column.holds_cells for column in profile.of([at]))
        return is_row_numbers(table.columns[at]) and is_plain

    return [
        at
        for at, name in enumerate(table.columns)
        if at not in left_out and name not in table.side_columns and not is_numbering(at)
    ]


def _without_values(profile: Profile, free: list[int], needed: int) -> list[int]:
    """Leave out one column of times and one of values, as far as that leaves the ``needed`` ones."""
    names, last = profile.table.columns, profile.of(free[-1:])
    is_log = len(free) == 4 and names[free[0]].isdecimal() and all(c.may_be_unix_times for c in last)
    # MovieLens and KONECT write two numbers as ids, a value and a Unix time, without a header.
    if is_log and all(column.holds_cells for column in profile.of(free)):
        free = free[:-1]
    for known in set(time_columns(names)), {at for at in free[:_FEW_VALUES] if is_value_name(names[at])}:
        if len(free) > needed and len(found := known.intersection(free)) == 1:
            free = [at for at in free if at not in found]
            if is_value_name(names[found.pop()]):
                return free
    later = [at for at in range(free[-1] + 1 if free else 0, len(names)) if at not in time_columns(names)]
    is_last = not any(
        is_value_name(names[at]) or not names[at].isdecimal() for at in later if at not in profile.table.keys
    )
    has_numbers = [2 * column.words <= np.sum(~column.is_blank) for column in profile.of(free[-1:])] == [True]
    return free[:-1] if len(free) == needed + 1 and is_last and has_numbers else free


def _problem(profile: Profile, ends: list[int], known: list[int | None], others: list[int]) -> str:
    """Return what speaks against these ends, if anything does. The user and the format are not questioned."""
    table, options = profile.table, profile.table.options
    if len(profile.of(ends)) < 2 or not profile[ends[0]].rows or (options.user_col and options.item_col):
        return ""
    first, second = profile.of(ends)
    if others and not second.distinct:
        return f"has no items: {table.describe(ends[1])} is empty in every row."
    if {first.name, second.name} <= set(table.usual_columns.values()):
        return ""
    if not options.item_col and suggesting.is_matrix(profile, first, second, None in known):
        return _LOOKS["matrix"]
    if not options.item_col and ends[1] in suggesting.list_columns(profile, None in known):
        return _LOOKS["baskets"]
    if known[0] is None and first.words and second.is_unique and sure_separator(first.values, True):
        return f"seems to have lists in {table.describe(ends[0])}, where the users would be."
    is_split = options.item_separator or second.name in table.list_separators
    has_lists = is_split or (first.is_unique and list_separator(second.values, True))
    # A catalogue may have two ids with usual names, such as a DOI and an ISBN, beside its keywords.
    is_catalogue = first.is_unique and first.rows > 4 and second.distinct > 0.9 * np.sum(~second.is_blank)
    is_catalogue &= plain_name(first.name) not in USER.names
    has_choice = not options.item_col and any(column.words for column in profile.of(others))
    if options.must_overlap and is_catalogue and has_choice and not has_lists:
        return f"has other values in each row of {columns_in_words(table, ends)}, so no items would co-occur."
    if None not in known or not (others or table.has_row_labels):
        return ""
    for column, at in zip((first, second), known, strict=True):
        if at is None and (column.holds_dates or column.has_fractions or column.counts_steps):
            return f"has no usual column names, and {table.describe(column.position)} does not look like ids."
    if known[0] is None and options.item_separator and not first.is_unique:
        return "has a list in each row, and nothing says which column names the rows."
    is_numbered = plain_name(first.name) == "id" or options.must_overlap
    if is_numbered and first.is_unique and first.rows > 2 and not has_lists:
        return f"has another value in each row of {table.describe(ends[0])}, so no two rows would be linked."
    for third in profile.of(others):
        if known[1] is None and _has_ids(third, first, second):
            return (
                f"has no usual column names, and {table.describe(third.position)} could hold the items too."
            )
    return ""


def _has_ids(third: Column, first: Column, second: Column) -> bool:
    """Say whether the numbers of a third column are ids, as in a log of users, events or times, and items."""
    if is_value_name(third.name) or third.has_fractions or third.holds_dates:
        return False
    if second.may_be_unix_times and not third.may_be_unix_times:
        return second.distinct > max(third.distinct, 0.8 * second.rows)
    # A click's position goes up by one in each of a user's rows. So does the column of a melted matrix.
    steps = np.diff(second.numbers)[np.diff(first.cells.codes) == 0]
    is_position = len(steps) > 2 * _FEW_VALUES and (steps == 1).all()
    if is_position and first.rows < 0.9 * first.distinct * second.distinct:
        return third.distinct > second.distinct
    # One pair has one weight, but a user has many items of one event.
    is_repeated = first.pairs_with(second, third) > 1.25 * first.pairs_with(second)
    is_event = bool(suggesting.event_types(second))
    is_few = (
        second.distinct <= _FEW_VALUES and third.distinct > second.distinct and not third.may_be_unix_times
    )
    return has_id_suffix(third.name) or is_event or (is_repeated and is_few)


def _rivals(profile: Profile, end: Column, role: Role, others: list[int]) -> list[Column]:
    """Return the other columns that are named like ``end``, and that are not just another name for it."""
    table = profile.table
    if getattr(table.options, f"{role.noun}_col") or role.noun in table.usual_columns:
        return []
    return [
        column
        for column in profile.of(others)
        if names_side(table, column.position, role) and name_stem(column.name) != name_stem(end.name)
        # A few large groups, such as the sessions of a parliament, are no users.
        if max(2, end.distinct / 20) <= column.distinct < column.rows - column.is_blank.sum()
        if not (column.follows_from(end) and end.follows_from(column))
        and not column.counts_steps
        and not suggesting.event_types(column)
    ]


def _stronger_rival(profile: Profile, users: Column, items: Column, others: list[int]) -> int | None:
    """Find a column that fits the users better than the one that has their usual name."""
    table = profile.table
    if table.options.user_col or table.usual_columns:
        return None
    ids = [
        column
        for column in profile.of(others)
        if has_id_suffix(column.name) and not column.follows_from(items)
    ]
    named = [column for column in profile.of(others) if names_side(table, column.position, USER)]
    if (users.cells.codes < 0).any() or 10 * users.is_blank.sum() > users.rows:
        return next((column.position for column in (*named, *ids) if not column.is_blank.any()), None)
    # "order" may be a click's position, "client" a kind of device, and "event" a view or a purchase.
    is_weak = users.counts_steps or (users.distinct <= _FEW_VALUES and not has_id_suffix(users.name))
    finer = [column for column in ids if users.distinct < column.distinct and not column.is_unique]
    return next(
        (column.position for column in (*named, *ids) if users.counts_steps or (is_weak and column in finer)),
        None,
    )


def _warn_of_other_choices(profile: Profile, ends: list[int], others: list[int]) -> None:
    table, options = profile.table, profile.table.options
    for role, end in zip((USER, ITEM), profile.of(ends), strict=False):
        for rival in _rivals(profile, end, role, others)[:1]:
            problem = f"The {role.noun}s were taken from {table.describe(end.position)}, for its name."
            choices = [
                Suggestion(meaning, {f"{role.noun}_col": reference(table, column.position)})
                for meaning, column in (
                    (f"they are in {table.describe(rival.position)}", rival),
                    ("that is right", end),
                )
            ]
            warn(table, f"{role.noun}s", problem, *choices)
    if options.user_col or options.item_col:
        return
    if options.project == "items" and names_side(table, ends[0], ITEM) and names_side(table, ends[1], USER):
        swapped = {"user_col": reference(table, ends[1]), "item_col": reference(table, ends[0])}
        problem = f"{sentence(table.describe(ends[1]))} was taken for the items, whose pairs are assessed."
        warn(table, "swapped", problem, Suggestion(f"you want pairs from {table.describe(ends[0])}", swapped))

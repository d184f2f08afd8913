"""Work out the likely readings of a table whose ends are not sure.

Everything here is a guess. It only chooses and orders the commands that a message shows.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, starmap

import numpy as np

from fdsmlib.readers.advice import columns_in_words, reference, spans, where
from fdsmlib.readers.checks.profile import Column, Profile
from fdsmlib.readers.columns.choosing import (
    ITEM,
    USER,
    Role,
    has_id_suffix,
    is_row_numbers,
    names_side,
    numbered_series,
    time_columns,
)
from fdsmlib.readers.columns.vocabulary import is_value_name, plain_name
from fdsmlib.readers.shaping.separators import list_separator, parts_recur
from fdsmlib.readers.stops import Suggestion, combined

_PURCHASE = re.compile(r"(?i)purchased?|buy|bought|transaction|order(ed|s)?|checkout|sale")
_EVENT = re.compile(r"(?i).*(view|click|cart|basket|impression|fav|wish|like|search|share|play|skip).*|pv")
_MANY_IDS, _MANY_COUNTS = 50, 8
_MATRIX = Suggestion("each row is a user and each column an item", {"layout": "matrix", "item_col": None})


def readings(
    profile: Profile, roles: Sequence[Role], known: Sequence[int | None], taken: Sequence[int]
) -> list[Suggestion]:
    """Return the readings, the likeliest first. ``known`` has the ends that names or options give."""
    table, options = profile.table, profile.table.options
    given = [
        at if choice else None for at, choice in zip(known, (options.user_col, options.item_col), strict=True)
    ]
    found: list[Suggestion] = []
    likely, is_matrix_next = _likely_ends(profile, given, taken), False
    if given[1] is None and len(profile) > 1:
        first, second, *_ = profile.values()
        if block := list_columns(profile, True):
            found += _as_lists(profile, block, given[0])
        elif _has_cells(profile) or is_matrix(profile, first, second, True):
            # A catalogue has its lists beside a few numbers, and a matrix has little but cells.
            has_lists = any(
                separator and parts_recur(profile[item].values, separator)
                for _, item, separator in likely[:1]
            )
            is_matrix_next = has_lists and sum(map(_is_sparse, profile.values())) < 0.7 * len(profile)
            found += [] if is_matrix_next else [_MATRIX]
            likely = [ends for ends in likely if not _is_sparse(profile[ends[1]]) or ends[2]]
    for user, item, separator in likely:
        meaning, changes = reading(profile, roles, user, item, separator)
        for column in profile.of(profile.keys() - {user, item, *taken}):
            for kind in filter(_PURCHASE.fullmatch, event_types(column)):
                only = combined(changes, where(table, column.position, "=", kind))
                found.append(Suggestion(f"{meaning}, and only the rows that say {kind!r} count", only))
        found += [Suggestion(meaning, changes), *([_MATRIX] if is_matrix_next else [])]
    return found


def reading(
    profile: Profile, roles: Sequence[Role], user: int, item: int, separator: str | None
) -> Suggestion:
    """Suggest these two columns for the ends, without the rows in which one is empty."""
    table = profile.table
    changes = {"user_col": reference(table, user), "item_col": reference(table, item)}
    changes |= {"item_separator": separator} if separator else {}
    for end in profile.of([user] if separator or table.options.item_separator else [user, item]):
        if (end.cells.codes < 0).any():
            changes = combined(changes, where(table, end.position, "!=", ""))
    first, second = (f"{role.noun}s" for role in roles)
    listed = "are listed " if separator else ""
    return Suggestion(
        f"the {first} are in {table.describe(user)} and the {second} {listed}in {table.describe(item)}",
        changes,
    )


def event_types(column: Column) -> list[str]:
    """Return a column's values if they are kinds of event, such as view and purchase."""
    values = column.values[:9].to_pylist()
    is_event = [bool(_PURCHASE.fullmatch(value) or _EVENT.fullmatch(value)) for value in values]
    return values if 1 < len(values) < 9 and 2 * sum(is_event) > len(values) else []


def is_matrix(profile: Profile, first: Column, second: Column, by_position: bool) -> bool:
    """Say whether the two columns that would be the ends belong to a matrix."""
    table, columns = profile.table, list(profile.values())
    if first.rows < 2 or (len(table.columns) < 3 and not table.has_row_labels):
        return False
    are_flags = [column.holds_cells and not (np.abs(column.numbers) > 1).any() for column in (first, second)]
    if not by_position:
        # The items of a matrix may have usual names, such as "book".
        is_named_so = plain_name(second.name) == "item" or has_id_suffix(second.name)
        return first.is_unique and first.rows > 2 and are_flags[1] and not is_named_so
    if table.has_row_labels or (not first.name and first.words):
        return all(column.holds_cells for column in columns[not table.has_row_labels :])
    cells = np.array([column.numbers for column in columns])
    is_square = len(columns) == first.rows and (np.array_equal(cells, cells.T) or not cells.diagonal().any())
    row_names = set(first.values[: len(table.columns)].to_pylist())
    has_own_names = table.header != "none" and first.is_unique and row_names <= set(table.columns[1:])
    return (all(are_flags) and first.rows > 2) or is_square or has_own_names


def list_columns(profile: Profile, by_values: bool) -> list[int]:
    """Return the positions of neighbouring columns that each hold one item of a row, if there are such."""
    table = profile.table
    if len(table.columns) - len(table.keys) < 3:
        return []
    series = numbered_series(table.columns)
    by_values |= not table.columns[-1]
    numbered = profile.of(series)
    is_padded = all(map(_may_be_items, numbered)) and all(starmap(_is_padded, pairwise(numbered)))
    if is_padded and any(column.words or column.is_blank.any() for column in numbered) and _share(numbered):
        return series
    columns = [column for column in profile.values() if column.position not in table.keys]
    block: list[Column] = []
    for column in columns[::-1] if by_values else []:
        if not _may_be_items(column) or (block and not _is_padded(column, block[0])):
            break
        if column.words:
            is_alike = column.share_among(other for other in columns if other is not column) >= 0.25
        else:
            # Small numbers may be ratings, so only the blanks that padding leaves are evidence.
            is_counter = column.is_unique and (np.diff(column.numbers) == 1).all()
            is_alike = bool(columns[-1].is_blank.any()) and not is_counter and not any(c.words for c in block)
            is_alike &= column.name.isdecimal()
        if not is_alike and not column.is_blank.any():
            break
        block.insert(0, column)
    is_lists = (len(block) > 2 or any(column.is_blank.any() for column in block)) and _share(block)
    return list(range(block[0].position, block[-1].position + 1)) if is_lists else []


def _share(columns: list[Column]) -> bool:
    """Say whether some value stands in two of the columns, as an item does at different places in lists."""
    return len(columns) > 1 and any(column.share_among(set(columns) - {column}) for column in columns)


def _may_be_items(column: Column) -> bool:
    is_ticked = column.distinct == 1 and np.count_nonzero(column.numbers == 1) > 1
    is_cell = column.holds_cells and (4 * column.absences > column.rows or is_ticked)
    return not (is_cell or column.has_fractions or is_value_name(column.name))


def _is_padded(column: Column, following: Column) -> bool:
    """Say whether the following column is blank wherever this one is, and seldom repeats its value."""
    rows = np.flatnonzero(~following.is_blank)
    same = [column.cells.text(row) == following.cells.text(row) for row in rows[:200].tolist()]
    return not column.is_blank[rows].any() and 4 * sum(same) <= len(same)


def _as_lists(profile: Profile, block: list[int], user_at: int | None) -> Iterator[Suggestion]:
    table = profile.table
    header = {"header": True} if table.is_text and table.header not in ("none", "") else {}
    held = f"each row is one user's list of items in {columns_in_words(table, block)}"
    keys = [
        column.position
        for column in profile.of(range(block[0]))
        if column.is_unique and not is_row_numbers(column.name)
    ]
    user_at = next(iter(keys), None) if user_at is None else user_at
    if block[0] and not table.options.is_network:
        ids = {} if user_at is None else {"user_col": reference(table, user_at)}
        yield Suggestion(held, {"layout": "baskets", **header, **ids, "columns": [spans(table, block)]})
    elif not table.options.is_network:
        yield Suggestion("each row is a basket of items", {"layout": "baskets", **header})
    if block[0] <= 1:
        yield Suggestion("each row is an id and then its list", {"layout": "adjacency", **header})


def _is_sparse(column: Column) -> bool:
    return 10 * (column.absences + column.is_blank.sum()) >= column.rows


def _has_cells(profile: Profile) -> bool:
    """Say whether the columns hold counts, marks or scattered words, as those of a matrix do."""
    columns = list(profile.values())
    names = next((column for column in columns[:4] if column.is_unique and not column.has_fractions), None)
    others = [column for column in columns if column is not names]
    counts = [column for column in others if column.holds_cells]
    has_zeros = sum(map(_is_sparse, counts)) >= max(3, len(counts) / 3) and 2 * len(counts) > len(others)
    has_ids = any(has_id_suffix(column.name) or column.name.isdecimal() for column in counts)
    is_wide = len(counts) >= max(_MANY_COUNTS, 0.9 * len(others)) and not has_ids
    if names is None or (is_row_numbers(names.name) and not names.words):
        return is_wide or (has_zeros and any(column.holds_cells for column in others[:2]))
    last = others[-3:]
    ends_in_counts = all(column.holds_cells for column in last)
    ends_in_words = not any(column.holds_cells for column in last) and sum(map(_is_sparse, last)) > 1
    has_gaps = 2 * sum(map(_is_sparse, others)) >= max(len(others), 3)
    return has_zeros or has_gaps or (len(last) == 3 and (ends_in_counts or ends_in_words))


def _likely_ends(
    profile: Profile, given: Sequence[int | None], taken: Sequence[int]
) -> list[tuple[int, int, str | None]]:
    """Rank the choices of a column of users and one of items. The last entry is the separator of lists."""
    table = profile.table
    times = set(time_columns(table.columns))
    columns = [
        column
        for column in profile.values()
        if column.position in given or (column.distinct and column.position not in table.keys)
    ]
    may_be_lists = [column for column in columns if not (column.holds_cells or table.options.item_separator)]
    separators = {column: list_separator(column.values, True) for column in may_be_lists}

    def fit(column: Column, role: Role) -> float:
        """Score a column by its name and its values alone."""
        at, other = column.position, ITEM if role is USER else USER
        is_value = is_value_name(column.name) or column.has_fractions or column.position in taken
        is_time = (
            at in times or column.holds_dates or (column.may_be_unix_times and not has_id_suffix(column.name))
        )
        against = is_value + is_time + column.counts_steps + bool(event_types(column))
        named = 2 * names_side(table, at, role) - names_side(table, at, other) + has_id_suffix(column.name)
        return named - 6 * against - 3 * column.is_blank.mean() - (is_row_numbers(column.name) and 3)

    def score(pair: tuple[Column, Column]) -> float:
        users, items = pair
        grouping = [np.mean(np.diff(column.cells.codes, prepend=-2) == 0) for column in pair]
        total = fits[users, USER] + fits[items, ITEM] + 0.5 * (grouping[0] - grouping[1])
        total += (users.position < items.position) - 0.05 * (users.position + items.position)
        if table.options.is_network:
            total += 3 * (items.share_among([users]) + users.share_among([items]))
        if separators.get(items) or table.options.item_separator:
            # A list belongs to its row, so the users are the first column that names the rows.
            key = math.log(1 + users.rows) + 4 + has_id_suffix(users.name) - 0.5 * min(users.position, 3)
            return fits[items, ITEM] + (key if users.is_unique else fits[users, USER])
        # Items co-occur only if a user has several, and an item has several users.
        overlap = users.pairs_with(items) - max(users.distinct, items.distinct)
        if overlap <= 0 or any(end.distinct == end.rows - end.is_blank.sum() for end in pair):
            return total - 4
        return total + math.log(overlap * min(users.distinct, items.distinct, _MANY_IDS))

    fits = {(column, role): fit(column, role) for column in columns for role in (USER, ITEM)}
    sides = [
        [profile[at]]
        if at is not None and at in profile
        else sorted(columns, key=lambda column: -fits[column, role] - math.log(1 + column.distinct))[:12]
        for at, role in zip(given, (USER, ITEM), strict=True)
    ]
    pairs = [(users, items) for users in sides[0] for items in sides[1] if users is not items]
    scores = {pair: score(pair) for pair in pairs}
    best = sorted(pairs, key=scores.__getitem__, reverse=True)[:2]
    best = [pair for pair in best if scores[pair] > scores[best[0]] - 4]
    return [(users.position, items.position, separators.get(items)) for users, items in best]

"""Checks that a table which is read as edges does not have another layout."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import matches, to_mask
from fdsmlib.readers.checks.advice import column_option, columns_in_words, listed
from fdsmlib.readers.checks.profile import ColumnProfile, Outcome, Profile
from fdsmlib.readers.columns.choosing import is_row_numbers, is_usual_name
from fdsmlib.readers.columns.marks import MISSING
from fdsmlib.readers.columns.vocabulary import is_value_name
from fdsmlib.readers.columns.voting import rows_by_value

_FLAG = "(?i:0|1|true|false)"
_WIDE = 8


def _has_cells(profile: Profile) -> bool:
    """Say whether the columns hold the cells of a matrix: counts or marks, of which many say "absent"."""
    table = profile.table
    if not profile.by_position or profile.is_given[1] or len(table.columns) < 3:
        return False
    columns = list(profile.columns.values())
    first = columns[0] if columns else None
    if first is None or first.rows < 2:
        return False
    is_numbered = is_row_numbers(table.columns[0]) and not first.words
    names = next((column for column in columns[:4] if column.is_unique), None)
    has_words = table.has_row_labels or any(column.is_unique and column.words for column in columns[:2])
    cells = [
        column for column in columns if column.holds_cells and (column is not names or table.has_row_labels)
    ]
    sparse = [column for column in cells if 10 * (column.absences + column.blanks) >= column.rows]
    taken = profile.of(profile.by_position)
    if (
        len(cells) < 2
        or 2 * len(cells) < len(columns)
        or any(is_value_name(name) for name in table.columns[:4])
    ):
        return len(sparse) >= _WIDE and names is not None
    if table.has_row_labels or (has_words and not table.columns[0]):
        return len(cells) >= len(columns) - 1 or len(sparse) >= 2
    if names is not None and not is_numbered:
        is_mostly_sparse = 2 * len(sparse) >= len(cells) and len(sparse) >= (2 if has_words else 3)
        return is_mostly_sparse or len(cells) >= _WIDE
    are_ids = any(
        column.holds_cells and 5 * (column.absences + column.blanks) < column.rows for column in taken
    )
    if is_numbered and (len(cells) >= max(_WIDE, len(columns) - 1) or len(sparse) >= _WIDE):
        return True
    return len(cells) >= 4 and 4 * len(sparse) >= 3 * len(cells) and (len(cells) >= _WIDE or not are_ids)


def _has_two_ids(profile: Profile) -> bool:
    """Say whether both sides repeat as ids do and are seldom 0, so that further cells may describe edges."""
    ids = [
        column
        for column in profile.of([profile.user_at, profile.item_at])
        if 2 < column.distinct < column.rows - column.blanks
        if 5 * (column.absences + column.blanks) < column.rows and not column.fractions
    ]
    has_row_names = any(column.is_unique and column.words for column in profile.of([0]))
    return len(ids) == 2 and not (has_row_names or profile.table.has_row_labels)


def _has_scattered_words(profile: Profile) -> bool:
    """Say whether the rows have names and most other cells are blank, as in a matrix of mutations.

    Lists that were padded to one length differ from that: their blanks all stand at the end of a row.
    """
    if not profile.by_position or profile.is_given[1] or len(profile.table.columns) < 4:
        return False
    if not any(column.is_unique for column in profile.of([0])):
        return False
    others = list(profile.columns.values())[1:]
    gappy = [column for column in others if 5 * column.blanks >= column.rows]
    if 4 * len(gappy) < 3 * len(others) or {column.position for column in gappy}.isdisjoint(
        profile.by_position
    ):
        return False
    is_blank = np.array([np.isin(column.cells.codes, _gaps(column)) for column in gappy])
    return bool((is_blank[:-1] & ~is_blank[1:]).any(axis=0).mean() > 0.2)


def is_surely_matrix(profile: Profile) -> bool:
    """Say whether the table surely is a matrix."""
    return (_has_cells(profile) and not _has_two_ids(profile)) or _has_scattered_words(profile)


def matrix_as_edges(profile: Profile) -> None:
    """Stop if the table is a matrix, whose counts would pass for ids. Warn if it may be one."""
    if is_surely_matrix(profile):
        raise _matrix_error(profile)
    if _has_cells(profile):
        profile.table.log.warn(
            "matrix",
            "Each row was taken for one edge, but most columns hold cells such as 0 and 1. If they are the "
            "items, pass --layout matrix. Otherwise name the item column with --item-col.",
        )


def cells_as_items(profile: Profile, outcome: Outcome) -> None:
    """Stop if the items turned out to be the cells of a matrix, which the profile could not tell."""
    width = len(profile.table.columns)
    if width < 3 or profile.is_given[1] or is_usual_name(profile.table.columns[profile.item_at]):
        return
    users, items = outcome.users, outcome.items
    has_flags = outcome.n_items <= 4 and matches(items, _FLAG).all()
    if outcome.n_users == outcome.edges > 2:
        has_counts = width > 4 and matches(items, "0").any() and matches(items, "[0-9.]+").all()
        are_cells = has_flags or has_counts
    else:
        are_cells = has_flags and matches(users, _FLAG).all()
    if are_cells:
        raise _matrix_error(profile)


def _matrix_error(profile: Profile) -> InputError:
    columns = [column for column in list(profile.columns.values())[1:] if not column.is_unique]
    common = Counter(value for column in columns for value in column.commonest(2)).most_common(2)
    examples = f" such as {listed(value for value, _ in common)}" if common else ""
    return InputError(
        f"{profile.table.name} looks like a matrix: its columns hold cells{examples}, not ids. Pass "
        "--layout matrix or, if each row is an edge, name the item column with --item-col."
    )


def lists_as_edges(profile: Profile, has_layouts: bool = True) -> None:
    """Stop if the further columns hold more items, as when a spreadsheet has padded baskets to one length.

    ``has_layouts`` says whether the command has the option ``--layout``.
    """
    table = profile.table
    if (
        profile.item_at not in profile.by_position
        or not profile.spare
        or profile.item_at not in profile.columns
    ):
        return
    items, spare = profile.columns[profile.item_at], profile.of(profile.spare)
    later = [column for column in spare if column.position > items.position]
    first = profile.columns.get(profile.user_at)
    pool = [items] if first is None else [first, items]
    more = [column for column in later if _continues(profile, pool, column)]
    if not more or more[0].position != items.position + 1 or _repeat_within_rows([items, *more]):
        return
    is_basket = not table.options.is_network and not _has_row_ids(profile, [items, *more])
    layout = "--layout baskets" if is_basket else "--layout adjacency"
    others = [at for at in range(items.position) if at != profile.user_at]
    if others:
        layout += " " + column_option("--drop-columns", table, *others)
    holding = columns_in_words(table, [column.position for column in (items, *more)])
    cure = f"Pass {layout}" if has_layouts else "Write one item in each row"
    problem = f"looks like lists: {holding} all hold items, and only the first would count. {cure}"
    remedy = f"or, if each row is one edge, name its columns with {' and '.join(profile.flags)}."
    if any(column.blanks for column in more) or _is_next_name(profile, more[0]) or len(more) > 1:
        raise InputError(f"{table.name} {problem} {remedy}")
    table.log.warn("lists", f"The table {problem} {remedy}")


def _has_row_ids(profile: Profile, holding: list[ColumnProfile]) -> bool:
    """Say whether the users' column has the ids of lists, and neither their first item nor their length."""
    first = profile.columns.get(profile.user_at)
    if first is None or profile.is_given[0]:
        return profile.is_given[0]
    lengths = np.sum([~np.isin(column.cells.codes, _gaps(column)) for column in holding], axis=0)
    if np.mean(first.row_numbers == lengths) > 0.5:
        return False
    is_item = _share_among(first, holding) > 0.1 or (not first.is_unique and bool(first.words))
    return profile.user_at not in profile.by_position or not is_item


def _continues(profile: Profile, pool: list[ColumnProfile], column: ColumnProfile) -> bool:
    """Say whether a column holds the same kind of value as the items, and is blank wherever they are."""
    items, table = pool[-1], profile.table
    if ((items.cells.codes < 0) & (column.cells.codes >= 0)).any() or is_value_name(
        table.columns[column.position]
    ):
        return False
    if _is_next_name(profile, column):
        return not column.fractions and bool(column.words or column.blanks) and not _is_cell(column)
    if column.words:
        return _share_among(column, pool) >= (0.5 if table.header != "none" or not column.blanks else 0.1)
    # Small numbers may be ratings, so only the steps that padding leaves are evidence.
    steps = {other.blanks for other in profile.columns.values()}
    return table.header == "none" and len(steps) > 2 and not column.fractions and not _is_cell(column)


def _gaps(column: ColumnProfile) -> np.ndarray:
    """Return the codes of the cells that are blank or say NA."""
    return np.append(np.flatnonzero(matches(column.cells.values, MISSING)), -1)


def _is_cell(column: ColumnProfile) -> bool:
    return column.holds_cells and 4 * column.absences > column.rows


def _is_next_name(profile: Profile, column: ColumnProfile) -> bool:
    """Say whether a column is named like that of the items, as "Item 3" is like "Item 2"."""
    names = [profile.table.columns[at] for at in (profile.item_at, column.position)]
    stems = {re.sub(r"(?<!\d)\d++\Z", "", name) for name in names}
    return profile.table.header != "none" and len(stems) == 1 and (stems != {""} or bool(column.words))


def _share_among(column: ColumnProfile, others: list[ColumnProfile]) -> float:
    """Return the share of a column's filled cells whose value also occurs in the other columns."""
    known = pa.concat_arrays([other.cells.values for other in others])
    rows = rows_by_value(column.cells)
    return float(rows[to_mask(pc.is_in(column.cells.values, value_set=known))].sum() / max(rows.sum(), 1))


def _repeat_within_rows(columns: list[ColumnProfile]) -> bool:
    """Say whether a value often stands twice in a row, which rules out baskets: home, away and winner."""
    first, second = (column.cells.to_arrow().cast(pa.string()) for column in columns[:2])
    return bool(np.mean(to_mask(pc.equal(first, second))) > 0.25)


def ragged_rows(profile: Profile, outcome: Outcome) -> None:
    """Warn if many lines were skipped for their length, as happens when baskets are read as edges."""
    reading = profile.table.reading
    if 3 * reading.log.rows_dropped > outcome.edges and " field" in reading.log.first_fault:
        reading.log.warn(
            "ragged",
            f"{reading.log.rows_dropped:,} lines were skipped. If each line is a list of items, pass "
            "--layout baskets or --layout adjacency in place of --skip-bad-rows.",
        )

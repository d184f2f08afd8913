"""Checks that ids are not lists, such as ``peat; moss``, which would each pass for one item.

A separator alone proves nothing, since names, titles and lineages have them too. In a list, though, the same
part turns up at different places: first in one cell, and second in another.
"""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, matches, to_mask
from fdsmlib.readers.checks.advice import argument, column_option, sentence
from fdsmlib.readers.checks.profile import Outcome, Profile, sample_step
from fdsmlib.readers.faults import shown
from fdsmlib.readers.shaping.splitting import BRACKETED, split_texts

_SURE, _COMMON, _RARE = ("|", ";", "\n"), (",",), (" / ", "/", " and ", " & ", "+", " ")
_DECIMAL = r"-?\d+(,\d+)?"


def list_separator(ids: pa.Array, is_alone: bool) -> str | None:
    """Return the separator with which the ids seem to be lists, if there is one.

    Less evidence is needed if ``is_alone`` says that no user has two of the ids, so that nothing co-occurs.
    """
    ids = _some(ids)
    if not to_mask(pc.match_substring_regex(ids, r"[|;\n,/+ \[]")).any():
        return None
    if are_bracketed(ids):
        return "," if _share_with(ids, ",") or not _share_with(ids, " ") else " "
    for separator in (*_SURE, *_COMMON, *(_RARE if is_alone else ())):
        if _share_with(ids, separator) < 0.2 or (separator == "," and matches(ids, _DECIMAL).all()):
            continue
        lists = _lists(ids, separator)
        moving, lengths = _moving_share(lists), {len(parts) for parts in lists}
        if is_alone and separator in _SURE:
            is_list = moving > 0 or len(lengths) > 1
        elif separator in _RARE:
            is_list = moving >= 0.7 and len(lengths) > 1
        else:
            # Pairs such as a row and a column of a grid always have the same length.
            is_list = moving >= 0.2 if is_alone else moving >= 0.4 and len(lengths) > 1
        if is_list:
            return separator
    return None


def are_bracketed(ids: pa.Array) -> bool:
    """Say whether all ids are lists as Python or JSON writes them, and not tuples, which often are keys."""
    is_list = matches(ids, f"(?:{BRACKETED})") & ~matches(ids, r"(?s)\s*\(.*")
    has_parts = to_mask(pc.match_substring_regex(ids, r"""[,'"]|\d \d"""))
    return bool(is_list.mean() >= 0.9 and (is_list & has_parts).any())


def sure_separator(ids: pa.Array, is_alone: bool) -> str | None:
    """Return a separator only if the ids surely are lists: splitting them must make items co-occur."""
    ids = _some(ids)
    separator = list_separator(ids, is_alone)
    if separator is None or are_bracketed(ids):
        return separator
    if not is_alone or separator in _RARE:
        return None
    lists = [parts for parts in map(set, _lists(ids, separator)) if len(parts) > 1]
    cells = Counter(part for parts in lists for part in parts)
    recurring = sum(count > 1 for count in cells.values())
    return separator if recurring >= 2 and cells.total() >= 5 else None


def separator_to_use(profile: Profile, outcome: Outcome) -> str | None:
    """Return a separator if the items are surely lists. Unless they have brackets, warn of the guess."""
    if profile.item_at in profile.table.keys:
        return None
    separator = sure_separator(outcome.items, outcome.edges == outcome.n_users and outcome.project == "items")
    if separator is None or are_bracketed(_some(outcome.items)):
        return separator
    profile.table.log.warn(
        "separator",
        f"Each user has one cell in {profile.table.describe(profile.item_at)}, such as "
        f"{_example(outcome.items, separator)}, so the cells were split as lists. To confirm that, or to "
        f"choose another separator, pass {separator_option(separator)}.",
    )
    return separator


def lists_in_items(profile: Profile, outcome: Outcome) -> None:
    """Warn if the items seem to be lists."""
    table = profile.table
    if "split" in table.log.notes or profile.item_at in table.keys:
        return
    if separator := list_separator(outcome.items, outcome.edges == outcome.n_users):
        table.log.warn(
            "separator",
            f"{sentence(table.describe(profile.item_at))} has cells such as "
            f"{_example(outcome.items, separator)}, and each was taken for one id. If they are lists, pass "
            f"{separator_option(separator)}.",
        )


def lists_in_users(profile: Profile, outcome: Outcome) -> None:
    """Warn if the users seem to be lists, and each item has one of them, as a paper has its authors."""
    table = profile.table
    if outcome.edges != outcome.n_items or profile.user_at in table.keys:
        return
    if separator := list_separator(outcome.users, False):
        user_flag, item_flag = profile.flags
        table.log.warn(
            "separator",
            f"{sentence(table.describe(profile.user_at))} has cells such as "
            f"{_example(outcome.users, separator)}, and each was taken for one id. If they are lists, pass "
            f"{column_option(user_flag, table, profile.item_at)} "
            f"{column_option(item_flag, table, profile.user_at)} {separator_option(separator)}.",
        )


def instead_of_missing_items(profile: Profile) -> str | None:
    """Return advice for rows that lack an item, if the other rows hold lists."""
    columns = profile.of([profile.item_at])
    if not columns or not columns[0].distinct:
        return None
    values = columns[0].cells.values
    separator = list_separator(values, any(column.is_unique for column in profile.of([profile.user_at])))
    if separator is None:
        return None
    return (
        f"Other rows hold lists such as {_example(values, separator)}. Pass {separator_option(separator)}, "
        "which splits them and takes an empty cell for an empty list."
    )


def separator_option(separator: str) -> str:
    escaped = separator.replace("\n", r"\n")
    return f"--item-separator {argument(escaped)}"


def _some(ids: pa.Array) -> pa.Array:
    return ids.take(from_numpy(np.arange(0, len(ids), sample_step(len(ids)))))


def _lists(ids: pa.Array, separator: str) -> list[list[str]]:
    lists = split_texts(ids, separator).to_pylist()
    return [[part.strip().casefold() for part in parts if part.strip()] for parts in lists]


def _share_with(ids: pa.Array, separator: str) -> float:
    return float(to_mask(pc.match_substring(ids, separator)).mean())


def _example(ids: pa.Array, separator: str) -> str:
    ids = _some(ids)
    return shown(ids[int(to_mask(pc.match_substring(ids, separator)).argmax())].as_py())


def _moving_share(lists: list[list[str]]) -> float:
    """Return the share of the parts that stand at more than one place, or both alone and in a list."""
    places: dict[str, set[int]] = defaultdict(set)
    for parts in lists:
        for place, part in enumerate(parts):
            places[part].add(place if len(parts) > 1 else -1)
    moving = sum(len(places[part]) > 1 for parts in lists for part in parts)
    return moving / max(sum(map(len, lists)), 1)

"""Choose columns with ``--columns`` and ``--drop-columns``: by name, by position, or as a range ``C:F``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from fdsmlib.errors import InputError
from fdsmlib.readers.columns.choosing import Role, given_column
from fdsmlib.readers.shaping.conditions import split_list
from fdsmlib.readers.table import SourceTable

_KEPT, _DROPPED = Role("kept", (), "--columns"), Role("dropped", (), "--drop-columns")
_Places = dict[str | int, list[int]]
"""The positions of the columns of each name."""


@dataclass(frozen=True)
class ChosenColumns:
    """The positions of the columns that count, of those named one by one, and of those dropped."""

    positions: list[int]
    insisted: frozenset[int]
    dropped: frozenset[int]


def chosen_columns(table: SourceTable, candidates: Sequence[int]) -> ChosenColumns:
    """Apply the user's choice to the ``candidates``. Positions count all of the table's columns."""
    options = table.options
    by_name: _Places = {}
    for at, name in enumerate(table.columns if options.columns or options.drop_columns else ()):
        by_name.setdefault(name, []).append(at)
    kept = [span for entry in options.columns for span in _spans(table, by_name, _KEPT, entry)]
    dropped = {
        at
        for entry in options.drop_columns
        for span in _spans(table, by_name, _DROPPED, entry)
        for at in span
    }
    wanted = {at for span in kept for at in span} if kept else set(candidates)
    positions = [at for at in candidates if at in wanted and at not in dropped]
    if candidates and not positions:
        flag = _DROPPED.flag if dropped else _KEPT.flag
        raise InputError(f"{flag} leaves no column of items in {table.name}. Choose other columns.")
    return ChosenColumns(positions, frozenset(span[0] for span in kept if len(span) == 1), frozenset(dropped))


def _spans(table: SourceTable, by_name: _Places, role: Role, entry: str | int) -> list[Sequence[int]]:
    """Return the columns of each part of an entry such as ``A,B,C:F``. A column's whole name comes first."""
    if isinstance(entry, int) or entry in by_name:
        return [by_name.get(entry) or _span(table, role, entry)]
    return [by_name.get(part) or _span(table, role, part) for part in split_list(entry) if part]


def _span(table: SourceTable, role: Role, part: str | int) -> Sequence[int]:
    if isinstance(part, int):
        return [given_column(table, role, part)]
    if re.fullmatch(r"\d+ *- *\d+", part):
        part = part.replace("-", ":")
    colons = [match.start() for match in re.finditer(":", part)]
    # A name may have a colon of its own, so each is tried. The last one raises the error.
    for colon in colons[:-1]:
        with suppress(InputError):
            return _range(table, role, part[:colon], part[colon + 1 :])
    if colons:
        return _range(table, role, part[: colons[-1]], part[colons[-1] + 1 :])
    return [given_column(table, role, part)]


def _range(table: SourceTable, role: Role, first: str, last: str) -> range:
    start = given_column(table, role, first.strip()) if first.strip() else 0
    end = (
        given_column(table, role, last.strip()) if last.strip() else len(table.columns) - len(table.keys) - 1
    )
    if start > end:
        raise InputError(
            f"{role.flag}: {table.describe(start)} of {table.name} comes after {table.describe(end)}. "
            "Write a range from left to right."
        )
    return range(start, end + 1)

"""Choose among the tables of a file that has several, such as the sheets of a workbook."""

from __future__ import annotations

from collections.abc import Sequence

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.readers.reading import Reading

_MOST_LISTED = 12


def chosen_sheet(titles: Sequence[str], name: str, noun: str, reading: Reading) -> int | None:
    """Return the position, from 0, of the table that the user chose, or None if they chose none.

    Text is a name or, if no table has that name, a position counted from 1. ``noun`` is the format's word for
    its tables.
    """
    choice = reading.options.sheet
    if choice is None:
        return None
    if isinstance(choice, str):
        for fold in (str, lambda title: title.strip().casefold()):
            if fold(choice) in (folded := [fold(title) for title in titles]):
                return folded.index(fold(choice))
    if str(choice).isdecimal() and 1 <= int(choice) <= len(titles):
        return int(choice) - 1
    if str(choice) in titles:
        return titles.index(str(choice))
    raise InputError(
        f"{name} has no {noun} {choice!r}.{did_you_mean(str(choice), titles)} It has {listed(titles)}. "
        "--sheet takes one of these names, or a position from 1."
    )


def chosen_or_first(titles: Sequence[str], name: str, noun: str, reading: Reading, first: int = 0) -> int:
    """Return the position of the chosen table. Without a choice, return ``first`` and name the others."""
    chosen = chosen_sheet(titles, name, noun, reading)
    if chosen is None and (others := [*titles[:first], *titles[first + 1 :]]):
        remedy = f"It also has {listed(others)}; --sheet chooses the {noun}."
        reading.log.warn("sheet", f"Only the {noun} {titles[first]!r} of {name} was read. {remedy}")
    return first if chosen is None else chosen


def listed(titles: Sequence[str]) -> str:
    """Return the first titles, for a message."""
    more = f" and {len(titles) - _MOST_LISTED:,} more" if len(titles) > _MOST_LISTED else ""
    return ", ".join(map(repr, titles[:_MOST_LISTED])) + more

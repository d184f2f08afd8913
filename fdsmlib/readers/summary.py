"""Summaries of what was read: counts to store with a run, and sentences for the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.table import SourceTable
from fdsmlib.wording import counted

_FEW_SKIPPED = 3
HEADERS = {
    "found": " The first row is a header.",
    "guessed": " The first row was guessed to be a header; if it is data, pass --no-header.",
    "given": " The first row is a header, as --header says.",
    "none": " No header was taken; if the first row is one, pass --header.",
}
_LAYOUTS = {
    "matrix": "a matrix: its rows are the users and its columns the items",
    "baskets": "baskets: each line is a user and its fields are the items",
    "adjacency": "adjacency lists: each line is a user, then its items",
}


@dataclass(frozen=True)
class ReadSummary:
    """What `read_edges` read. Users and items are those of the input, even with ``project="users"``.

    Attributes
    ----------
    user_col, item_col, rating_col
        The columns that were used. The first two are empty if the layout has no such columns, and the last is
        None without a minimum rating.
    header
        "found", "guessed", "given" or "none". It is empty for formats that always have column names.
    rows_read
        The sum of all other counts of rows. In layouts other than "edges", a row means
        one entry: a cell that is not 0, or an item on a line.
    users_without_edges, items_without_edges
        How many the source names but the graph lacks, including those removed by ``min_rating``.
    first_skipped
        Where a skipped row is and what is wrong with it. It is the first row with the kind of fault that was
        detected first.
    note
        Sentences on anything else that was assumed or ignored, such as an encoding or a title.
    rows_unmatched, rows_absent
        How many rows ``where`` removed, and how many more record an absence, such as a count of 0.
    doubts
        The warnings on the reading, each with the option that settles it.
    heavy_users, rows_of_heavy_users
        How many of the graph's users ``max_user_degree`` left out, and how many edges they had.
    """

    source: str
    user_col: str
    item_col: str
    rating_col: str | None
    header: str
    rows_read: int
    rows_filtered: int
    rows_repeated: int
    rows_kept: int
    rows_skipped: int = 0
    users_without_edges: int = 0
    items_without_edges: int = 0
    layout: str = "edges"
    first_skipped: str = ""
    note: str = ""
    rows_unmatched: int = 0
    rows_absent: int = 0
    doubts: list[str] = field(default_factory=list)
    heavy_users: int = 0
    rows_of_heavy_users: int = 0

    def lines(self) -> list[str]:
        """Return two or three lines: the columns used, the counts of rows, and who was left out.

        Examples
        --------
        >>> print(*ReadSummary("a.csv", "who", "what", None, "found", 9, 0, 2, 7).lines(), sep="\\n")
        Read a.csv: users from column 'who', items from column 'what'. The first row is a header.
        9 rows read: 2 repeated, 7 kept as edges.
        """
        lines = [f"{self._taken()}.{HEADERS.get(self.header, '')} {self.note}".rstrip(), self._rows()]
        sides = (self.users_without_edges, "user"), (self.items_without_edges, "item")
        if left_out := [counted(count, noun) for count, noun in sides if count]:
            lines.append(f"Left out for having no edge: {' and '.join(left_out)}.")
        return lines

    def _taken(self) -> str:
        if self.layout != "edges":
            return f"Read {self.source} as {_LAYOUTS[self.layout]}"
        roles = {"users": self.user_col, "items": self.item_col, "ratings": self.rating_col}
        taken = [
            f"{role} from column {name if name.isdecimal() else repr(name)}"
            for role, name in roles.items()
            if name
        ]
        return f"Read {self.source}: {', '.join(taken)}".removesuffix(": ")

    def _rows(self) -> str:
        dropped = {
            "left out by --where": self.rows_unmatched,
            "left out as absences": self.rows_absent,
            "below the minimum rating": self.rows_filtered,
            "repeated": self.rows_repeated,
            "left out by --max-user-degree": self.rows_of_heavy_users,
            "skipped": self.rows_skipped,
        }
        parts = [f"{count:,} {cause}" for cause, count in dropped.items() if count]
        read = f"{self.rows_read:,} {'rows' if self.layout == 'edges' else 'entries'} read"
        first = f" For example, {self.first_skipped}" if self.first_skipped else ""
        return f"{read}: {', '.join([*parts, f'{self.rows_kept:,} kept as edges'])}.{first}"


def describe_reading(
    table: SourceTable,
    positions: Sequence[int],
    nouns: Sequence[str],
    rows: int,
    skipped: int = 0,
    may_be_empty: bool = False,
) -> str:
    """Return a line for the log on how a table was read. This serves the inputs without a `ReadSummary`.

    ``nouns`` say what the columns at ``positions`` hold. ``rows`` were kept and ``skipped`` were not. A table
    without any kept row is an error, unless ``may_be_empty`` is set.
    """
    reading = table.reading
    if not rows and not may_be_empty:
        why = f" once bad ones are skipped. {reading.log.first_fault}" if reading.log.first_fault else "."
        raise InputError(f"{table.name} has no rows{why}")
    line = f"Read {table.name}: {counted(rows, 'row')}"
    if not isinstance(table, Entries):
        for noun, position in zip(nouns, positions, strict=False):
            line += f", {noun} from {table.describe(position)}"
    line += f".{HEADERS.get(table.header, '')}"
    if reading.log.rows_unmatched:
        line += f" --where left out {counted(reading.log.rows_unmatched, 'row')}."
    if reading.log.rows_absent:
        line += f" Left out {counted(reading.log.rows_absent, 'absence')}."
    if skipped := skipped + reading.log.rows_dropped:
        refuse_mostly_skipped(table, skipped, rows + skipped)
        line += f" Skipped {counted(skipped, 'row')}, such as this: {reading.log.first_fault}"
    return " ".join([line, *reading.log.notes.values()])


def refuse_mostly_skipped(table: SourceTable, skipped: int, rows: int) -> None:
    """Raise an error if more than half of the ``rows`` were skipped, since the table is then misread."""
    if 2 * skipped > rows and skipped > _FEW_SKIPPED:
        raise InputError(
            f"--skip-bad-rows would leave out most of {table.name}: {skipped:,} of its {rows:,} rows. "
            f"{table.log.first_fault}"
        )


def kept_and_skipped(is_whole: np.ndarray) -> tuple[int, int]:
    """Count the rows that are complete, and those that are not."""
    kept = int(is_whole.sum())
    return kept, len(is_whole) - kept

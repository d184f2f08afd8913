"""The limits of size for all readers. docs/input.md and docs/formats.md list the same ones.

They keep the cost of reading in proportion to what a file holds. A reader checks a size that the file only
states or implies before it allocates anything of that size.
"""

from __future__ import annotations

from dataclasses import dataclass

from fdsmlib.errors import InputError

LINE_LIMIT = 16 << 20
"""The bytes in a line of text."""
UNPACKED_FLOOR, UNPACKED_RATIO = 256 << 20, 100
"""A file may unpack or expand to this many bytes, or to this many times its size if that is more."""
CELL_BYTES = 8
"""What a cell that a file leaves out counts towards that size, unless its reader stores it in less."""
MOST_COLUMNS = 2_000_000
MOST_ATTRIBUTES = 10_000
"""The different names among the attributes of a file's nodes, edges or records."""
MOST_SECTIONS = 10_000
"""The sections of edges in one network of a Pajek file."""
MOST_UNLISTED = 5_000_000
"""The nodes, rows or columns that a file only counts, where each of them needs a name."""
MOST_SHEET_ROWS = 1 << 20
"""The rows of a sheet, which is also Excel's own limit."""

AS_EDGES = "Give its entries as a table with one edge in each row."


@dataclass
class Expansion:
    """Counts the bytes that a file of ``stored`` bytes takes once all that it implies is written out.

    ``cause`` ends the sentence "It takes so much once ...".
    """

    name: str
    stored: int
    cause: str
    remedy: str = AS_EDGES
    size: int = 0

    def add(self, size: int) -> None:
        self.size += size
        if self.size > UNPACKED_FLOOR and self.size > UNPACKED_RATIO * self.stored:
            limit = max(UNPACKED_FLOOR, UNPACKED_RATIO * self.stored)
            raise InputError(
                f"{self.name} takes more than {limit >> 20:,} MiB once {self.cause}. The limit is "
                f"{UNPACKED_FLOOR >> 20} MiB or {UNPACKED_RATIO} times the file's size, whichever is more. "
                f"{self.remedy}"
            )


def refuse_many(name: str, count: int, noun: str, limit: int, remedy: str = AS_EDGES) -> None:
    if count > limit:
        raise InputError(f"{name} has {count:,} {noun}, and the limit is {limit:,}. {remedy}")


def refuse_many_attributes(name: str, stored: int, count: int, rows: int) -> None:
    """Check that ``count`` attributes can each become a column with ``rows`` cells."""
    remedy = "Remove the attributes that you do not need."
    refuse_many(name, count, "different attributes", MOST_ATTRIBUTES, remedy)
    cause = f"each of its {count:,} attributes is a column of {rows:,} rows"
    Expansion(name, stored, cause, remedy).add(CELL_BYTES * count * rows)


def refuse_unlisted(name: str, count: int, noun: str) -> None:
    """Check the number of nodes, rows or columns that a file states beyond those that it mentions."""
    remedy = "Correct the size that it states, or give a table with one edge in each row."
    refuse_many(name, count, f"{noun} that it counts but never mentions", MOST_UNLISTED, remedy)

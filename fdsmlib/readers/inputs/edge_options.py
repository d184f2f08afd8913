"""`EdgeOptions`, the options with which a graph of users and items is read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.readers.table import ColumnChoice
from fdsmlib.settings import Settings

SIDES = ("items", "users")
LAYOUTS = ("edges", "matrix", "baskets", "adjacency")


@dataclass(frozen=True)
class EdgeOptions:
    """How to read edges.

    Attributes
    ----------
    user_col, item_col, rating_col
        A name, or a position counted from 1. Digits that are no column's name are a position. The users and
        the items may have a key of several columns: ``A+B``, or a list.
    min_rating
        Keep the rows rated this or more. Ratings are parsed only when it is set.
    header
        Whether a text file's first row names the columns; None detects it.
    project
        "users" swaps the sides after reading, so that the graph's items are the input's users.
    layout
        What a row holds: "edges", "matrix", "baskets" or "adjacency".
    skip_bad_rows
        Count and leave out rows with a missing id, a wrong length or an unreadable rating.
    sheet
        The table to read from a file that has several, by name or by position from 1.
    where, day_first, item_separator, fold_case, columns, drop_columns, present
        As in `table.Shaping`.
    label_col
        The column with the names to show for the side whose pairs are wanted.
    strata_col
        The column with the stratum of each member of the other side.
    unit_col
        The column with the unit of each such member. None looks for one, and "none" takes no units.
    max_user_degree
        Leave out the members of that other side who have more edges.
    """

    user_col: ColumnChoice = None
    item_col: ColumnChoice = None
    rating_col: str | int | None = None
    min_rating: float | None = None
    header: bool | None = None
    project: str = "items"
    layout: str = "edges"
    skip_bad_rows: bool = False
    sheet: str | int | None = None
    where: Sequence[str] | None = None
    day_first: bool | None = None
    item_separator: str | None = None
    fold_case: bool = False
    columns: Sequence[str | int] | None = None
    drop_columns: Sequence[str | int] | None = None
    present: Sequence[str] | None = None
    label_col: str | int | None = None
    strata_col: str | int | None = None
    max_user_degree: int | None = None
    unit_col: str | int | None = None

    @classmethod
    def of(cls, settings: Settings) -> EdgeOptions:
        return cls(**{option.name: getattr(settings, option.name) for option in fields(cls)})


def check_options(options: EdgeOptions) -> None:
    for flag, value, known in ("--project", options.project, SIDES), ("--layout", options.layout, LAYOUTS):
        if value not in known:
            raise InputError(
                f"{flag} must be {' or '.join(known)}, not {value!r}.{did_you_mean(str(value), known)}"
            )
    if options.min_rating is not None and math.isnan(options.min_rating):
        raise InputError("--min-rating must be a number, not nan.")

"""The checks on a table that is read as one edge in each row, in the order in which they run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from fdsmlib.readers.checks import absences, layout, separators, sides
from fdsmlib.readers.checks.profile import Outcome, Profile
from fdsmlib.readers.faults import BadRowError, MissingIdError

Check = Callable[[Profile, Outcome], None]

BEFORE_READING = (layout.matrix_as_edges, layout.lists_as_edges)
"""These need only the profile. They stop a reading whose rows would fail, or pass, for the wrong reason."""
ON_VALUES: tuple[Check, ...] = (absences.ignored_absences, absences.ignored_codes)
"""These run unless the user has said which values count, with a minimum rating."""
ON_LINKS: tuple[Check, ...] = (separators.lists_in_items, sides.sides_by_position)
"""These also suit networks and relations, where one side may well determine the other."""
ON_USERS_AND_ITEMS: tuple[Check, ...] = (
    separators.lists_in_items,
    separators.lists_in_users,
    sides.several_user_columns,
    sides.swapped_sides,
    sides.one_side_determines_the_other,
    sides.sides_by_position,
)
"""These suit every table of users and items."""
ON_LAYOUT: tuple[Check, ...] = (layout.cells_as_items, layout.ragged_rows)
"""These advise another layout, which only a run can have."""


def run_checks(checks: Iterable[Check], profile: Profile, outcome: Outcome) -> None:
    for check in checks:
        check(profile, outcome)


@contextmanager
def with_better_advice(profile: Profile) -> Iterator[None]:
    """Surround a reading. If the table's shape explains a missing id, advise on that, not on skipping."""
    try:
        yield
    except BadRowError as error:
        fault = error.__cause__
        advisers = {
            profile.user_at: sides.instead_of_missing_users,
            profile.item_at: separators.instead_of_missing_items,
        }
        adviser = advisers.get(fault.position) if isinstance(fault, MissingIdError) else None
        if adviser and (advice := adviser(profile)):
            raise BadRowError(f"{str(fault).removesuffix(MissingIdError.REMEDY)}{advice}") from None
        raise

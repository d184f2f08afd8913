"""Shape and check the rows of a network, a relation or ratings, as `edge_rows` does for a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from fdsmlib.readers.checks import absences, registry
from fdsmlib.readers.checks.profile import Outcome, Profile
from fdsmlib.readers.inputs.shaped import separator_of, with_conditions, with_items
from fdsmlib.readers.shaping.conditions import IS_PRESENT, Condition
from fdsmlib.readers.shaping.filtering import place_conditions
from fdsmlib.readers.table import SourceTable


@dataclass(frozen=True)
class CheckedLinks:
    """A shaped table, and what the checks need to judge its reading."""

    table: SourceTable
    profile: Profile
    counts_at: int | None

    def judge(self, checks: Sequence[registry.Check], first: pa.Array, second: pa.Array, links: int) -> None:
        """Run the checks on the values, and these further ones, once the ids of both ends are known."""
        outcome = Outcome(first, second, len(first), len(second), links)
        if self.counts_at is None:
            registry.run_checks(registry.ON_VALUES, self.profile, outcome)
        else:
            absences.note_counts(self.profile, self.counts_at)
        registry.run_checks(checks, self.profile, outcome)


def checked_links(
    table: SourceTable,
    positions: Sequence[int],
    conditions: Sequence[Condition],
    is_given: tuple[bool, bool],
    flags: tuple[str, str],
) -> CheckedLinks:
    """Shape a table whose links are at the first two ``positions``. The others are weights or the like.

    ``is_given`` says which ends the user chose, and ``flags`` are the options that do so.
    """
    used = [*positions[2:], *place_conditions(table, conditions)]
    profile = Profile(table, positions[0], positions[1], is_given, used, flags)
    counts_at = absences.column_of_counts(profile)
    absent = [] if counts_at is None else [Condition(counts_at + 1, IS_PRESENT)]
    shaped = with_conditions(table, [*conditions, *absent])
    return CheckedLinks(
        with_items(shaped, positions[1], separator_of(table, positions[1])), profile, counts_at
    )

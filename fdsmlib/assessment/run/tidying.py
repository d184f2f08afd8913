"""Remove what a run no longer needs. Only the holder of the run's lock may call these functions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from fdsmlib.assessment.records.run import RunRecord
from fdsmlib.assessment.run.draft import Draft
from fdsmlib.assessment.run.folder import TABLES, RunFolder, tables_of
from fdsmlib.errors import InputError
from fdsmlib.store import retention
from fdsmlib.store.table import Table
from fdsmlib.store.writers import RustWriter


def tidy(folder: RunFolder) -> None:
    """Remove temporary and expired files, but none that a draft still needs."""
    folder.scratch.delete()
    # A commit can succeed and still report an error, so only what is stored says which files are in use.
    record, switching = folder.read_state() if folder.has_run() else (None, None)
    if record is None or switching is not None:
        return
    drop_unclaimed(folder, record)
    draft = folder.journal.read()
    if draft is None:
        folder.journal.delete()
        folder.staged.delete()
    remove_expired(folder, TABLES, draft)
    records = [record, *([folder.parse_record(draft.record)] if draft and draft.record else [])]
    computed = [
        own for own in records if own.stages.tune is None or not (own.plan and own.plan.draws_samples)
    ]
    needed = [found.folder for own in computed if (found := folder.counted_pairs(own.fingerprint))]
    for place in folder.pair_folders:
        if place not in needed:
            place.delete()


def remove_expired(folder: RunFolder, names: Sequence[str], draft: Draft | None) -> None:
    """Remove the tables' expired files, and those that a killed writer staged outside the stored draft."""
    kept = {name: content.paths for name, content in draft.tables.items()} if draft else {}
    for name in names:
        # A table that cannot be read is reported by the command that needs it.
        with suppress(InputError):
            retention.remove_expired(Table(folder.place / name), keep=kept.get(name, ()))
    for path in folder.staged.files():
        name, _, file = path.partition("/")
        if name in names and file not in kept.get(name, ()):
            (folder.staged / path).delete()


def drop_unclaimed(folder: RunFolder, record: RunRecord, at_once: bool = False) -> None:
    """Drop the tables that are no longer part of the run.

    A run that is made stage by stage replaces them one after the other. So unless ``at_once`` is set, outside
    readers keep them until the run has its scores.
    """
    for name in set(TABLES) - set(tables_of(record.stages)):
        table = folder.table(name)
        if table.exists() and (at_once or "score" in record.stages or not _can_be_replaced(folder, name)):
            retention.drop(table)


def _can_be_replaced(folder: RunFolder, name: str) -> bool:
    try:
        folder.table(name).snapshot()
        RustWriter().check(folder.table(name))
    except InputError:
        return False
    return True

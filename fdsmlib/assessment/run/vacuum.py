"""Free the space of replaced files at once, without waiting for their retention time."""

from __future__ import annotations

from fdsmlib.assessment.run.folder import TABLES, RunFolder
from fdsmlib.assessment.run.locked_folder import locked
from fdsmlib.assessment.run.tidying import drop_unclaimed
from fdsmlib.store import retention


def vacuum_run(folder: RunFolder) -> int:
    """Delete the files that the current tables do not use, and return the number of bytes freed.

    That includes the work of a command that began to replace the run and was stopped.
    """
    # Refuse a folder without a run before the lock creates anything in it.
    folder.read_record()
    before = sum(folder.place.files().values())
    with locked(folder) as own:
        own.journal.delete()
        drop_unclaimed(own, own.read_record(), at_once=True)
        for name in TABLES:
            retention.remove_unused(own.table(name))
    return max(before - sum(folder.place.files().values()), 0)

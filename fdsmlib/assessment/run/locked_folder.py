"""A run's folder as its one writer sees it, and the steps by which new work replaces old work.

Work that only adds to a run is committed at once. Before a command replaces anything, it opens a draft, and
from then on its commits only change the draft. Publishing a draft takes three steps:

1. The table ``run`` gets the old record once more, now with the draft and the version of each old table.
   From then on, our readers open those versions.
2. Each table gets its new content in one commit, and the pages are replaced.
3. The table ``run`` gets the new record. This one commit moves our readers to the new run.

A writer that finds the first step done but not the last takes the remaining steps before its own work.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import pyarrow as pa

from fdsmlib.assessment.records.run import RunRecord, row_table, switching_row
from fdsmlib.assessment.run.draft import Draft
from fdsmlib.assessment.run.folder import TABLES, RunFolder, tables_of
from fdsmlib.assessment.run.tidying import drop_unclaimed, tidy
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.store import lock, retention
from fdsmlib.store.drafts import Content, DraftTable
from fdsmlib.store.faults import damaged
from fdsmlib.store.replacing import replacing
from fdsmlib.store.snapshot import Snapshot
from fdsmlib.store.table import StagedFile, Table
from fdsmlib.store.writers import RustWriter, Writer


@contextmanager
def locked(folder: RunFolder, writer: Writer | None = None) -> Iterator[LockedFolder]:
    """Hold the lock that makes this command the run's only writer, and publish its draft at the end.

    Temporary and expired files are removed then. If there was no error and the run is in a catalog, its
    tables are also copied there.
    """
    with lock.locked(folder.place, folder.name) as confirm_lock:
        own = LockedFolder(folder, writer or RustWriter(), confirm_lock)
        try:
            own.recover()
            yield own
            own.publish()
        except BaseException:
            own.release()
            with suppress(InputError, OSError):
                confirm_lock()
                tidy(own)
            raise
        own.release()
        confirm_lock()
        tidy(own)
        if own.schema:
            own.schema.publish({name: own.table(name) for name in TABLES})


class LockedFolder(RunFolder):
    """Each command gets one of its own, so that readers in other threads never see its draft."""

    def __init__(self, folder: RunFolder, writer: Writer, confirm_lock: Callable[[], None]) -> None:
        vars(self).update(vars(folder))
        self.writer, self._confirm_lock = writer, confirm_lock
        self.is_locked = True
        self.draft: Draft | None = None

    def release(self) -> None:
        """Forget what was not published. From now on this reads the run as any other `RunFolder` does."""
        self.is_locked, self.draft = False, None

    def table(self, name: str) -> Table:
        table = super().table(name)
        if self.draft is None or name not in self.draft.tables:
            return table
        return DraftTable(table.folder, table.apart, content=self.draft.tables[name])

    def commit(
        self, name: str, schema: pa.Schema, files: Sequence[StagedFile], transaction: int | None = None
    ) -> None:
        self._confirm_lock()
        if self.draft is None:
            super().commit(name, schema, files, transaction)
            return
        former = self.draft.tables.get(name)
        self.draft.tables[name] = Content(schema, tuple(files), transaction)
        self._keep_draft()
        for path in former.paths if former else ():
            (self.table(name).staging / path).delete()

    def retire_wave(self, name: str, replaced: Snapshot) -> None:
        # A draft has no readers, so its replaced files are gone already.
        if self.draft is None:
            super().retire_wave(name, replaced)

    def write_record(self, record: RunRecord) -> None:
        if self.draft is None:
            self.write("run", record.to_table())
        else:
            self._confirm_lock()
            self.draft.record = record.to_row()
            self._keep_draft()

    def has_page(self, name: str) -> bool:
        if self.draft is None or name not in self.draft.pages:
            return (self.place / name).exists()
        return self.draft.pages[name] is not None

    def write_page(self, name: str, content: bytes | None) -> None:
        """Replace a page, or delete it if ``content`` is None."""
        self._confirm_lock()
        if self.draft is None:
            self._put_page(name, content)
        elif content is None:
            self.draft.pages[name] = None
        else:
            staged = uuid.uuid4().hex
            (self.staged_pages / staged).write_bytes(content)
            self.draft.pages[name] = staged

    def open_draft(self) -> Draft:
        """Keep all further changes from readers, until the command ends or calls `publish`."""
        self.draft = self.draft or Draft(is_apart=self.table("run").apart is not None)
        return self.draft

    def open_resumable_draft(self) -> None:
        """Open a draft for other samples or another graph. A run that could not take it is refused now."""
        for name in TABLES:
            self.writer.check(super().table(name))
        try:
            RustWriter().check(super().table("null_stats"))
        except InputError:
            raise InputError(
                f"The table null_stats of {self.name} has a Delta feature with which its count of samples "
                "cannot start again. Choose another --out, or drop that feature from the table."
            ) from None
        self.open_draft().is_resumable = True

    def resume_draft(self, fits: Callable[[RunRecord], bool]) -> RunRecord | None:
        """Take up the draft of a command that was stopped, if its record ``fits``, and return that record."""
        draft = self.journal.read()
        if draft is None or draft.record is None or not fits(record := self.parse_record(draft.record)):
            return None
        now = self._versions(self.read_record())
        shared = set(tables_of(record.stages)) - draft.tables.keys() - {"run"}
        # Another command may have changed a table that the draft builds on, or removed its files.
        if any(now.get(name) != draft.versions.get(name) for name in shared) or self._lost_table(draft):
            return None
        self.draft = self._with_own_staging(draft)
        return record

    def publish_unless_resumable(self) -> None:
        """Call this before long work, which a draft that is not stored would lose in a crash."""
        if self.draft is not None and not self.draft.is_resumable:
            self.publish()

    def publish(self) -> None:
        """Replace the published run by the draft, if there is one."""
        draft, self.draft = self.draft, None
        if draft is None or draft.record is None:
            return
        claimed = tables_of(self.parse_record(draft.record).stages)
        draft.tables = {name: content for name, content in draft.tables.items() if name in claimed}
        if draft.tables or draft.pages:
            for name in draft.tables:
                self.writer.check(self.table(name))
            former = self.read_record()
            draft.versions = self._versions(former)
            self.write("run", row_table(switching_row(former, draft.to_json())))
        self._switch_to(draft)

    def recover(self) -> None:
        """Finish publishing the draft of a writer that was stopped in the middle of that."""
        if not self.has_run():
            return
        record, draft = self.read_state()
        if draft is not None and draft.record is not None:
            log.info(f"A command was stopped while it replaced the tables of {self.name}. That is done now.")
            if lost := self._lost_table(draft):
                raise damaged(self.place / lost, "the files of its new version are missing")
            self._switch_to(self._with_own_staging(draft))
            record = self.parse_record(draft.record)
        drop_unclaimed(self, record)

    def _switch_to(self, draft: Draft) -> None:
        assert draft.record is not None
        if draft.is_resumable:
            self.journal.delete()
        for name, content in draft.tables.items():
            self._confirm_lock()
            content.commit(self.table(name), self.writer)
        for name, staged in draft.pages.items():
            self._put_page(name, None if staged is None else (self.staged_pages / staged).read_bytes())
        self.write("run", row_table(draft.record))

    def _put_page(self, name: str, content: bytes | None) -> None:
        if content is None:
            (self.place / name).delete()
        else:
            with replacing(str(self.place / name)) as file:
                file.write(content)

    def _keep_draft(self) -> None:
        if self.draft is not None and self.draft.is_resumable:
            # The published run cannot change while the lock is held.
            self.draft.versions = self.draft.versions or self._versions(self.read_record())
            self.journal.write(self.draft)

    def _versions(self, record: RunRecord) -> dict[str, int]:
        found = {name: Table(self.place / name).versions() for name in tables_of(record.stages)}
        return {name: versions[-1] for name, versions in found.items() if versions}

    def _lost_table(self, draft: Draft) -> str | None:
        """Name a table whose staged files are gone. Delta's own VACUUM removes them after some days."""
        lost = (name for name, new in draft.tables.items() if not new.is_in(self.staging(name, draft)))
        return next(lost, None)

    def _with_own_staging(self, draft: Draft) -> Draft:
        """Return the draft with its files where this writer commits them from."""
        own = replace(draft, is_apart=self.table("run").apart is not None)
        for name, content in draft.tables.items() if own.is_apart != draft.is_apart else ():
            # After a crash, the files may be there already, and even be committed.
            if not content.is_in(self.staging(name, own)):
                content.copy(self.staging(name, draft), self.staging(name, own))
        return own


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

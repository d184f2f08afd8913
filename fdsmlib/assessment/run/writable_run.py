"""A run that a command has locked: how its stages begin and finish, and how it is replaced."""

from __future__ import annotations

from fdsmlib.assessment.records.run import FORMAT_VERSION, RunRecord
from fdsmlib.assessment.records.stages import Finding, FinishedStages, StageName
from fdsmlib.assessment.run.folder import STAGE_OF
from fdsmlib.assessment.run.locked_folder import LockedFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.store.outputs import REPORT, SWEEP_PAGE
from fdsmlib.store.place import Place
from fdsmlib.store.table import Table


class WritableRun(StoredRun):
    """Whatever replaces finished work goes into the folder's draft, which is published at the end."""

    folder: LockedFolder

    def __init__(self, folder: LockedFolder, record: RunRecord | None = None) -> None:
        super().__init__(folder, record or folder.read_record())

    def save(self) -> None:
        """Store the record. It was migrated when it was loaded, so it now has the current format."""
        self.record.format_version = FORMAT_VERSION
        self.folder.write_record(self.record)

    def check_writable(self, stage: StageName) -> None:
        """Refuse, before the work starts, a stage whose result could not be stored."""
        for name in ("run", *(name for name, maker in STAGE_OF.items() if maker == stage)):
            self.folder.writer.check(Table(self.folder.place / name))

    def begin(self, *stages: StageName) -> None:
        """Withdraw the findings of stages whose results are about to change. Readers keep the old ones."""
        if any(stage in self.stages for stage in stages):
            self.folder.open_draft()
            self._store_stages(self.stages.without(*stages))

    def finish(self, finding: Finding) -> None:
        """Record that a stage has finished, with what it found. Call this after committing its tables."""
        self._store_stages(self.stages.with_finding(finding))

    def keep_only(self, *stages: StageName) -> None:
        """Start to replace the work of all other stages."""
        if "sample" in self.stages or self.samples() > 0:
            self.folder.open_resumable_draft()
        if "count" in self.stages and "count" not in stages and "report" not in stages:
            self.folder.open_draft()
            self.folder.write_page(REPORT, None)
        if "sweep" in self.stages and "sweep" not in stages:
            self.folder.open_draft()
            self.folder.write_page(SWEEP_PAGE, None)
        self.begin(*(name for name in self.stages.names() if name not in stages))
        self.forget_model()

    def forget_model(self) -> None:
        """Drop the cached model, because the plan has changed."""
        self.__dict__.pop("model", None)

    def new_pairs_folder(self) -> Place:
        """Return a folder for the graph's co-occurrences that the run which it replaces does not use."""
        taken = self.folder.counted_pairs(self.folder.read_record().fingerprint)
        return next(place for place in self.folder.pair_folders if taken is None or place != taken.folder)

    def _store_stages(self, stages: FinishedStages) -> None:
        if stages != self.stages:
            self.record.stages = stages
            self.save()

"""A run as it is stored: which stages have finished, and the graph and plan that later stages need."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import pyarrow as pa

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.assessment.records.run import RunRecord
from fdsmlib.assessment.records.stages import (
    BackboneFound,
    Counted,
    Finding,
    FinishedStages,
    OfSamples,
    Scored,
    StageName,
    Tuned,
)
from fdsmlib.assessment.run.folder import REPORT, STAGE_OF, SWEEP_PAGE, TABLES, RunFolder
from fdsmlib.assessment.run.stored_graph import read_graph, read_items, read_strata
from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.graph import Degrees, Graph
from fdsmlib.log import log
from fdsmlib.settings import Settings
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.faults import ReplacedError, damaged, replaced
from fdsmlib.store.snapshot import Snapshot

if TYPE_CHECKING:
    from fdsmlib.assessment.null.divided.store import DividedGraph
    from fdsmlib.assessment.null.model import NullModel
    from fdsmlib.assessment.null.statistics import Statistics


_MOST_READINGS = 5
"""How often a question is tried while another process keeps replacing the run's tables."""
Answer = TypeVar("Answer")
_COMMANDS = {
    "ingest": "fdsm ingest INPUT --out {}",
    "count": "fdsm sample {}",
    "truth": "fdsm evaluate {} --truth FILE",
}


def read_consistently(open_run: Callable[[], StoredRun], read: Callable[[StoredRun], Answer]) -> Answer:
    """Return ``read(open_run())``, and start again if a writer replaces a table while it is being read."""
    for _ in range(_MOST_READINGS - 1):
        with suppress(ReplacedError):
            return read(open_run())
    return read(open_run())


class StoredRun:
    """The run in ``folder``, as its ``record`` describes it. The record is read from there unless given.

    Readers take no lock. So each table that is opened is checked to belong to this same run, and
    ``ReplacedError`` is raised if another run has overwritten it. Asking for the result of a stage that has
    not finished raises an ``InputError`` with the command that runs the stage.
    """

    def __init__(self, folder: RunFolder, record: RunRecord | None = None) -> None:
        self.folder = folder
        # The versions of the table `run` at a time when it was known to describe this same run.
        self._record_versions = None if record else folder.table("run").versions()
        self.record = record or folder.read_record()
        # The versions of the table `null_stats` when its samples were last counted, and that count.
        self._samples: tuple[object, int] = None, 0

    @property
    def stages(self) -> FinishedStages:
        return self.record.stages

    @property
    def settings(self) -> Settings:
        return self.record.settings.values

    @property
    def plan(self) -> Plan:
        self.required(self.stages.tune, "count", "samples")
        return self.required(self.record.plan, "count", "samples")

    @property
    def tuned(self) -> Tuned:
        return self.required(self.stages.tune, "tune", "sampling plan")

    @property
    def counted(self) -> Counted:
        return self.required(self.stages.count, "count", "samples")

    @property
    def scored(self) -> Scored:
        return self.required(self.stages.score, "score", "scores")

    @property
    def backbone(self) -> BackboneFound:
        return self.required(self.stages.backbone, "backbone", "backbone")

    def current(self, finding: OfSamples | None) -> OfSamples | None:
        """Return a stage's finding unless samples have been added since the stage ran."""
        return finding if finding is not None and finding.samples == self.samples() else None

    def samples(self) -> int:
        """Return the number of samples that are stored now."""
        if "count" not in self.stages:
            return 0
        # Opening a table takes milliseconds, while listing the files of its log takes almost no time.
        versions = self.folder.table("null_stats").versions()
        if versions != self._samples[0]:
            samples = self.folder.samples()
            self._check_same_run("count", is_empty=not samples)
            self._samples = versions, samples
        return self._samples[1]

    def command(self, stage: str) -> str:
        """Return the command that runs a stage."""
        return _COMMANDS.get(stage, f"fdsm {stage} {{}}").format(self.folder.quoted_name)

    def require(self, stage: StageName, what: str) -> None:
        """Tell the user to run ``stage`` unless it has finished. ``what`` names its result in the message."""
        self.required(getattr(self.stages, stage), stage, what)

    def required(self, finding: Answer | None, stage: StageName, what: str) -> Answer:
        """Return what a stage has found, or tell the user to run that stage."""
        if finding is None:
            raise InputError(f"The run in {self.folder.name} has no {what} yet. Run: {self.command(stage)}")
        return finding

    def null_stats(self) -> Statistics:
        """Open the table ``null_stats``. It is an error if the run has no samples yet."""
        # Imported here, so that a look at a run's status or tables does not load numba.
        from fdsmlib.assessment.null.statistics import Statistics

        self._require_samples()
        return Statistics(self._latest("null_stats"), self.counted.cells)

    def snapshot(self, name: str) -> Snapshot:
        """Return a finished table, with a warning if more samples have been drawn since."""
        if name not in TABLES:
            raise InputError(
                f"A run has no table {name!r}.{did_you_mean(name, TABLES)} Its tables are "
                f"{', '.join(TABLES)}."
            )
        if name == "run":
            return self.folder.table(name).snapshot()
        stage = STAGE_OF[name]
        if stage not in self.stages and (snapshot := self._being_replaced(name)):
            return snapshot
        self.require(stage, f"table {name!r}")
        if name == "chain_stats":
            self._require_samples()
        results = {
            "score": self.stages.score,
            "evaluate": self.stages.evaluate,
            "backbone": self.stages.backbone,
        }
        if (found := results.get(stage)) and found.samples != self.samples():
            log.warning(
                f"The table {name!r} rests on {found.samples:,} samples, and the run now has "
                f"{self.samples():,}. To renew it: {self.command(stage)}"
            )
        return self._latest(name)

    def _being_replaced(self, name: str) -> Snapshot | None:
        """Return a table that a writer is about to replace, or None if that is not why its stage is missing.

        A writer takes a stage out of the record before it commits the newer table. The table can still be
        read, because at every moment it holds either the whole former result or the whole new one.
        """
        stage = STAGE_OF[name]
        basis: StageName = "ingest" if stage == "sweep" else "count"
        is_result = stage in ("score", "evaluate", "backbone", "sweep")
        if not is_result or basis not in self.stages or not self.folder.table(name).exists():
            return None
        snapshot = self._latest(name, may_be_empty=True)
        if not snapshot.files:
            return None
        log.warning(
            f"The table {name!r} is being replaced, and this may be its former content. "
            f"If no other process is at work, renew it: {self.command(stage)}"
        )
        return snapshot

    def _require_samples(self) -> None:
        is_computed = "count" in self.stages and not self.plan.draws_samples
        if not is_computed and not self.samples():
            raise InputError(
                f"The run in {self.folder.name} has no samples yet. Run: {self.command('sample')}"
            )

    def _latest(self, name: str, may_be_empty: bool = False) -> Snapshot:
        """Open the newest version of a table, and check that it still belongs to this run."""
        try:
            snapshot = self.folder.table(name).snapshot()
        except InputError:
            self._check_same_run(STAGE_OF[name], is_empty=True)
            raise
        self._check_same_run(STAGE_OF[name], is_empty=not snapshot.files and not may_be_empty)
        return snapshot

    def _check_same_run(self, stage: StageName, is_empty: bool) -> None:
        """Raise ``ReplacedError`` if the table just opened belongs to a run that has overwritten this one.

        A writer changes the record before it empties a table, so it is enough to read the record afterwards.
        """
        versions = self.folder.table("run").versions()
        if versions == self._record_versions and not is_empty:
            return
        now = self.folder.read_record()
        has_other_plan = stage != "ingest" and "tune" in self.stages and now.plan != self.record.plan
        was_emptied = is_empty and stage in self.stages and stage not in now.stages
        if now.fingerprint != self.record.fingerprint or has_other_plan or was_emptied:
            raise replaced(f"the run in {self.folder.name}")
        if now.plan == self.record.plan:
            self._record_versions = versions

    @cached_property
    def items(self) -> pa.Table:
        """The table ``items``, sorted by the column ``index``."""
        self.require("ingest", "graph")
        return read_items(self._latest("items"), self.record.items)

    @cached_property
    def graph(self) -> Graph:
        item_degrees = to_numpy(self.items["degree"])
        graph = read_graph(self._latest("edges"), self.record.users, item_degrees)
        if (strata := self.record.input.strata) > 1:
            return replace(graph, strata=read_strata(self._latest("users"), graph.n_users, strata))
        return graph

    @cached_property
    def divided(self) -> DividedGraph | None:
        """The graph's counted co-occurrences, if they are stored. A writer sets this while it counts them."""
        if not self.folder.counted_pairs.exists():
            return None
        # Imported here, so that a look at a run's status or tables does not load numba.
        from fdsmlib.assessment.null.divided.store import DividedGraph

        found = DividedGraph.open(self.folder.counted_pairs, self.record.fingerprint)
        return None if found is None or found.missing else found

    @property
    def degrees(self) -> Degrees:
        """The graph, for work that needs only its sizes and degrees."""
        return self.graph if self.divided is None else self.divided.outline

    @property
    def focus(self) -> Focus | None:
        """The pairs that are scored and tested, or None if those are all pairs."""
        return Focus.of(self.degrees, self.stages.focus) if self.stages.focus else None

    @property
    def tested_pairs(self) -> int:
        """The number of pairs that a correction for multiple testing counts."""
        return self.stages.focus.pairs if self.stages.focus else math.comb(self.record.items, 2)

    @cached_property
    def model(self) -> NullModel:
        # Imported here, so that a look at a run's status or tables does not load numba.
        from fdsmlib.assessment.null.model import NullModel
        from fdsmlib.assessment.null.plan import fits

        plan = self.plan
        divided = None if plan.draws_samples else self.divided
        graph = self.graph if divided is None else divided.outline
        if not fits(plan, graph):
            raise damaged(self.folder.place / "run", "its sampling plan does not fit the graph")
        return NullModel.of(graph, plan, self.items, divided)

    def forget_graph(self) -> None:
        """Free the graph and the model. They are made again if they are needed."""
        self.__dict__.pop("graph", None)
        self.__dict__.pop("model", None)

    def save(self) -> None:
        """Store the record. The caller must hold the folder's lock."""
        self.folder.write_record(self.record)
        self._record_versions = self.folder.table("run").versions()

    def check_writable(self, stage: StageName) -> None:
        """Refuse, before the work starts, a stage whose result could not be stored."""
        for name in ("run", *(name for name, maker in STAGE_OF.items() if maker == stage)):
            self.folder.writer.check(self.folder.table(name))

    def finish(self, finding: Finding) -> None:
        """Record that a stage has finished, with what it found. Call this after committing its tables."""
        self._store_stages(self.stages.with_finding(finding))

    def begin(self, stage: StageName) -> None:
        """Remove a stage's finding before its table changes, so that a crash cannot leave them at odds."""
        self._store_stages(self.stages.without(stage))

    def _store_stages(self, stages: FinishedStages) -> None:
        if stages != self.stages:
            self.record.stages = stages
            self.save()

    def keep_only(self, *stages: StageName) -> None:
        """Discard the work of all other stages."""
        self._store_stages(self.stages.without(*(name for name in self.stages.names() if name not in stages)))
        if "tune" not in stages:
            self.__dict__.pop("model", None)
            self._samples = None, 0
        self.drop_unclaimed()

    def drop_unclaimed(self) -> None:
        """Discard the tables and pages of every stage that the record does not list as finished."""
        for name, stage in STAGE_OF.items():
            if stage not in self.stages:
                self.folder.discard(name)
        if self.stages.ingest is None or (self.stages.tune is not None and self.plan.draws_samples):
            self.folder.counted_pairs.delete()
        if self.stages.count is None:
            (self.folder.place / REPORT).delete()
        if self.stages.sweep is None:
            (self.folder.place / SWEEP_PAGE).delete()

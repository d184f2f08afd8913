"""A run as it is stored: which stages have finished, and the graph and plan that later stages need."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.focus import Focus
from fdsmlib.assessment.records.plan import Plan
from fdsmlib.assessment.records.run import RunRecord
from fdsmlib.assessment.records.stages import (
    BackboneFound,
    Counted,
    FinishedStages,
    OfSamples,
    Scored,
    StageName,
    Tuned,
)
from fdsmlib.assessment.run.draft import Draft
from fdsmlib.assessment.run.folder import PRODUCT_TABLES, STAGE_OF, TABLES, RunFolder, samples_in, tables_of
from fdsmlib.assessment.run.item_names import ItemNames
from fdsmlib.assessment.run.stored_graph import read_graph, read_items, read_strata, read_units
from fdsmlib.assessment.run.stored_products import read_products
from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.graph import Degrees, Graph
from fdsmlib.log import log
from fdsmlib.settings import Settings
from fdsmlib.store.columns import to_numpy
from fdsmlib.store.delta_log import Head
from fdsmlib.store.drafts import DraftTable
from fdsmlib.store.faults import ReplacedError, damaged, replaced
from fdsmlib.store.snapshot import Snapshot

if TYPE_CHECKING:
    from fdsmlib.assessment.null.divided.store import DividedGraph
    from fdsmlib.assessment.null.model import NullModel
    from fdsmlib.assessment.null.statistics import Statistics


_MOST_READINGS = 5
"""How often a question is tried while another process keeps replacing the run's tables."""
SMALL_STRATUM = 100
"""The saddlepoint can fail in strata of fewer users. `Plan.small_strata` says whether a run avoids it."""
Answer = TypeVar("Answer")
_COMMANDS = {
    "ingest": "fdsm ingest INPUT --out {}",
    "count": "fdsm sample {}",
    "truth": "fdsm evaluate {} --truth FILE",
}


def read_consistently(open_run: Callable[[], StoredRun], read: Callable[[StoredRun], Answer]) -> Answer:
    """Return ``read(open_run())``, and start again if a writer replaces a table while it is being read."""
    for _ in range(_MOST_READINGS - 1):
        run = open_run()
        with suppress(ReplacedError):
            try:
                return read(run)
            except FileNotFoundError:
                run.check_unchanged("ingest")
                raise
    return read(open_run())


class StoredRun:
    """The run in ``folder``, as its ``record`` describes it. The record is read from there unless given.

    Readers take no lock. So each table that is opened is checked to belong to this same run, and
    ``ReplacedError`` is raised if another run has overwritten it. Asking for the result of a stage that has
    not finished raises an ``InputError`` with the command that runs the stage.
    """

    def __init__(self, folder: RunFolder, record: RunRecord | None = None) -> None:
        self.folder = folder
        # The last commit of the table `run` when it was read, and what the table held.
        self._seen: tuple[Head, RunRecord, Draft | None] | None = None
        self.record = record or self._stored_now()[0]
        # The last commit of the table `null_stats` when its samples were counted, and that count.
        self._samples: tuple[Head | None, int] = None, 0

    def is_latest(self) -> bool:
        """Say whether nothing has been committed to the record since this object read it."""
        return self._stored_now()[0] is self.record

    @property
    def stages(self) -> FinishedStages:
        return self.record.stages

    @property
    def settings(self) -> Settings:
        return self.record.settings.values

    @property
    def plan(self) -> Plan:
        return self.required(self.record.plan if self.stages.tune else None, "count", "samples")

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

    @property
    def has_old_strata(self) -> bool:
        """Whether stored results may rest on another null of the small strata than `model` has."""
        plan = self.record.plan
        is_old = plan is not None and plan.computed_tail and not plan.small_strata
        return is_old and self.record.input.strata > 1 and self._has_small_strata

    @cached_property
    def _has_small_strata(self) -> bool:
        sizes = np.bincount(read_strata(self._latest("users"), self.record.users, self.record.input.strata))
        return bool(np.any((sizes > 1) & (sizes < SMALL_STRATUM)))

    def samples(self) -> int:
        """Return the number of samples that are stored now."""
        if "count" not in self.stages:
            return 0
        table, (seen, samples) = self.folder.table("null_stats"), self._samples
        if isinstance(table, DraftTable):
            return samples_in(table.snapshot())
        if seen is None or not seen.is_current():
            seen, samples = self._samples = Head.of(table.folder), samples_in(self._latest("null_stats"))
        return samples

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
            return self._latest(name)
        stage = STAGE_OF[name]
        self.require(stage, f"table {name!r}")
        if name in PRODUCT_TABLES and not self.record.input.products:
            raise InputError(f"The run in {self.folder.name} has no categories, and so no table {name!r}.")
        if name not in tables_of(self.stages):
            raise InputError(
                f"The run in {self.folder.name} was scored without affinity, so it has no table {name!r}. "
                f"Run: {self.command(stage)} --rank-by affinity"
            )
        if name == "chain_stats":
            self._require_samples()
        found = getattr(self.stages, stage)
        if stage in ("score", "evaluate", "backbone") and not self.current(found):
            basis = f"{found.samples:,} samples" if found.samples else "the computed null with 0 samples"
            log.warning(
                f"The table {name!r} rests on {basis}, and the run now has "
                f"{self.samples():,}. To renew it: {self.command(stage)}"
            )
        return self._latest(name)

    def _require_samples(self) -> None:
        is_computed = "count" in self.stages and not self.plan.draws_samples
        if not is_computed and not self.samples():
            raise InputError(
                f"The run in {self.folder.name} has no samples yet. Run: {self.command('sample')}"
            )

    def _latest(self, name: str) -> Snapshot:
        """Open the newest version of a table that belongs to this run."""
        table, stage = self.folder.table(name), STAGE_OF.get(name, "ingest")
        if self.folder.is_locked:
            return table.snapshot()
        # A writer changes the record before it replaces a table, so the record is read afterwards.
        try:
            snapshot = table.snapshot()
        except InputError:
            self.check_unchanged(stage)
            raise
        version = self.check_unchanged(stage).get(name, snapshot.version)
        return snapshot if version == snapshot.version else Snapshot.at(table.folder, version)

    def check_unchanged(self, stage: StageName) -> Mapping[str, int]:
        """Raise ``ReplacedError`` if the stored run no longer has this one's result of a stage.

        While a writer is replacing the tables, return the version of each that belongs to this run.
        """
        now, draft = self._stored_now()
        if (
            now.fingerprint != self.record.fingerprint
            or (stage in ("ingest", "backbone") and now.input.units_digest != self.record.input.units_digest)
            or getattr(now.stages, stage) != getattr(self.stages, stage)
            or (stage != "ingest" and "tune" in self.stages and now.plan != self.record.plan)
        ):
            raise replaced(f"the run in {self.folder.name}")
        return draft.versions if draft else {}

    def _stored_now(self) -> tuple[RunRecord, Draft | None]:
        seen = self._seen
        if seen is None or not seen[0].is_current():
            head = Head.of(self.folder.place / "run")
            if seen is None or head != seen[0] or head.content is None:
                self._seen = seen = (head, *self.folder.read_state())
        return seen[1], seen[2]

    @cached_property
    def items(self) -> pa.Table:
        """The table ``items``, sorted by the column ``index``."""
        self.require("ingest", "graph")
        return read_items(self._latest("items"), self.record.items, self.record.input.kinds > 0)

    @cached_property
    def names(self) -> ItemNames:
        return ItemNames(self.items)

    @cached_property
    def graph(self) -> Graph:
        item_degrees = to_numpy(self.items["degree"])
        graph = read_graph(self._latest("edges"), self.record.users, item_degrees)
        if (strata := self.record.input.strata) > 1:
            graph = replace(graph, strata=read_strata(self._latest("users"), graph.n_users, strata))
        if units := self.record.input.units:
            graph = replace(graph, units=read_units(self._latest("users"), graph.n_users, units))
        if self.record.input.kinds:
            graph = replace(graph, kinds=to_numpy(self.items["kind_index"]))
        if products := self.record.input.products:
            tables = self._latest("category_members"), self._latest("member_edges")
            graph = replace(graph, products=read_products(*tables, graph, products))
        return graph

    @cached_property
    def divided(self) -> DividedGraph | None:
        """The graph's counted co-occurrences, if they are stored. A writer sets this while it counts them."""
        found = self.folder.counted_pairs(self.record.fingerprint)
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
    def chosen_by(self) -> str:
        """The options that chose those pairs, as text. It is empty if the run has all pairs."""
        return self.stages.focus.flags() if self.stages.focus else ""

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

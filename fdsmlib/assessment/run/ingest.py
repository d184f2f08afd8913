"""The ingest stage, which reads the edges, the labels, the ground truth and the focus of a run.

Reading and storing are separate steps, so that bad input is refused before anything stored has changed.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib import readers
from fdsmlib.assessment.null.focus import Focus, packed
from fdsmlib.assessment.records.run import InputRecord, RunRecord, StoredSettings
from fdsmlib.assessment.records.stages import Focused, Ingested, TruthStored
from fdsmlib.assessment.run import grouped_input
from fdsmlib.assessment.run.conflicts import check_same_input
from fdsmlib.assessment.run.locked_folder import LockedFolder
from fdsmlib.assessment.run.route import most_whole_edges
from fdsmlib.assessment.run.spread_graph import NamedOutline
from fdsmlib.assessment.run.stored_graph import NamedGraph, write_items
from fdsmlib.assessment.run.stored_products import write_products
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.assessment.run.writable_run import WritableRun
from fdsmlib.engines import Engine
from fdsmlib.engines.threads import ThreadEngine
from fdsmlib.errors import InputError
from fdsmlib.graph import Degrees, Graph
from fdsmlib.log import log
from fdsmlib.readers.inputs.bipartite import read_edges_within
from fdsmlib.readers.inputs.memberships import CATEGORIES, STRATA
from fdsmlib.readers.options import MemoryLimits
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.readers.table import Axes
from fdsmlib.settings import Settings, flag, option_names
from fdsmlib.settings.assessment import GROUP_TABLES
from fdsmlib.settings.keyword_messages import announce
from fdsmlib.store.columns import to_arrow, to_table
from fdsmlib.store.place import is_url
from fdsmlib.type_aliases import Source

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


_TRUTH = pa.schema([("item", pa.string()), ("item_index", pa.int32()), ("group", pa.int64())])


@dataclass(frozen=True)
class Input:
    """A graph that has been read but not stored yet.

    ``record`` is the one that a new run of it would have, and gets its fingerprint from `with_fingerprint`.
    """

    named: NamedGraph | NamedOutline
    labels: pa.Array | None
    record: RunRecord
    axes: Axes | None = None


@contextmanager
def limits_for_input(engine: Engine, settings: Settings) -> Iterator[MemoryLimits]:
    """Say how much of a graph a process may hold. What Spark keeps of it is freed when the block ends.

    Within the block, the errors of Spark's tasks become messages.
    """
    on_driver = most_whole_edges(ThreadEngine(1, settings.memory), settings.memory)
    # If the graph cannot be divided, the limit is only what the driver can read.
    most_whole = on_driver if settings.needs_whole_graph else most_whole_edges(engine, settings.memory)
    with ExitStack() as cached:
        if engine.session is not None:
            from fdsmlib.engines.task_errors import errors_of_tasks

            cached.enter_context(errors_of_tasks())
        yield MemoryLimits(most_whole, max(on_driver, most_whole), engine.workers, cached)


def read_input(
    source: Source, settings: Settings, session: SparkSession | None, limits: MemoryLimits
) -> Input:
    """Read the edges from ``source``, and the labels that ``settings`` names.

    With a Spark ``session``, its executors read large inputs, and keep a graph that exceeds the ``limits``.
    """
    options = {
        name: getattr(settings, name)
        for name in option_names("ingest")
        if name not in ("labels", *GROUP_TABLES)
    }
    grouped_input.check_options(settings)
    with fetched(source, session) as local:
        edges = read_edges_within(limits, local, readers.ReadOptions.of(settings), session)
    if is_url(source):
        edges = replace(edges, summary=replace(edges.summary, source=str(source)))
    columns, *counts = edges.summary.lines()
    search, units = edges.unit_search, edges.unit_search.units
    announce(columns, settings.quiet)
    for line in counts:
        log.info(line)
    if search.note:
        announce(search.note, settings.quiet)
    if search.doubt:
        log.warning(search.doubt)
    groups = grouped_input.read_groups(edges, settings)
    named: NamedGraph | NamedOutline = (
        grouped_input.named_graph(edges.graph, edges.user_ids, edges.item_ids, groups)
        if isinstance(edges.graph, Graph)
        else NamedOutline(edges.graph)
    )
    labels = None if edges.labels is None else edges.labels.take(to_arrow(named.id_order))
    if settings.labels is not None:
        listed = readers.read_labels(settings.labels, named.item_ids, settings.encoding)
        labels = listed if labels is None else pc.coalesce(listed, labels)
    if labels is not None:
        log.info(readers.describe_labels(labels, named.item_ids))
    sizes = named.graph.n_users, named.graph.n_items, named.graph.n_edges
    described = InputRecord(
        **asdict(edges.summary),
        integer_users=edges.integer_users,
        integer_items=groups[CATEGORIES].has_integer_names if CATEGORIES in groups else edges.integer_items,
        strata=len(groups[STRATA].names) if STRATA in groups else 0,
        kinds=0 if named.kind_names is None else len(named.kind_names),
        products=edges.graph.n_items if CATEGORIES in groups else 0,
    )
    if units is not None:
        named = named.with_units(units)
        described = replace(
            described, units=units.counts.units, unit_col=units.column, units_digest=named.units_digest()
        )
    return Input(named, labels, RunRecord("", *sizes, described, StoredSettings(options)), edges.axes)


def with_fingerprint(folder: LockedFolder, new: Input) -> Input:
    """Complete the input's record. A graph that is spread over executors needs the scratch folder for it."""
    named = new.named
    fingerprint = named.fingerprint() if isinstance(named, NamedGraph) else named.fingerprint(folder.scratch)
    return replace(new, record=replace(new.record, fingerprint=fingerprint))


def store_input(folder: LockedFolder, new: Input, overwrite: bool) -> WritableRun:
    """Return the run in ``folder`` if it has the same graph, and otherwise start a new run there.

    A run of another graph is replaced only if ``overwrite`` is set, and not before the command has ended.
    """
    named, record, fingerprint = new.named, replace(new.record), new.record.fingerprint
    run = WritableRun(folder) if folder.has_run() else None
    if run is None or "ingest" not in run.stages:
        run = _store_graph(folder, new, record)
    elif not check_same_input(run, record, overwrite):
        begun = folder.resume_draft(
            lambda draft: draft.fingerprint == fingerprint and "ingest" in draft.stages
        )
        if begun is None:
            run.keep_only()
        run = _store_graph(folder, new, record) if begun is None else WritableRun(folder, begun)
    if isinstance(named, NamedGraph):
        run.graph = named.graph
    return run


def _store_graph(folder: LockedFolder, new: Input, record: RunRecord) -> WritableRun:
    run, named = WritableRun(folder, record), new.named
    run.save()
    write_items(folder, named.graph, named.item_ids, named.id_order, new.labels, named.kind_names)
    named.write(folder)
    if isinstance(named, NamedGraph) and named.graph.products and named.product_ids is not None:
        write_products(folder, named.graph.products, named.product_ids, named.item_ids)
    run.finish(Ingested(has_products=record.input.products > 0))
    return run


def update_units(run: WritableRun, new: Input) -> None:
    """Take the units from the latest input of the same graph. The samples and scores do not depend on them.

    A graph that stays on Spark's executors must still be there.
    """
    record, latest = run.record, new.record.input
    if latest.units_digest == record.input.units_digest:
        return
    log.info(
        f"The run {'now has other' if latest.units else 'no longer has'} units. Its null model and its "
        "scores are kept."
    )
    run.folder.open_draft()
    run.begin("report")
    # A textbook backbone takes no notice of units.
    if run.stages.backbone and run.stages.backbone.confirm:
        run.begin("backbone")
    new.named.write(run.folder)
    record.input = replace(
        record.input, units=latest.units, unit_col=latest.unit_col, units_digest=latest.units_digest
    )
    record.settings = record.settings.updated({"unit_col": new.record.settings.options["unit_col"]})
    run.save()


def update_names(run: WritableRun, new: Input) -> None:
    """Take the labels, and the type of the ids, from the latest input of the same graph."""
    latest = new.record.input
    described = replace(
        run.record.input, integer_users=latest.integer_users, integer_items=latest.integer_items
    )
    if described != run.record.input:
        run.record.input = described
        run.save()
    if new.labels is not None and not run.items["label"].equals(pa.chunked_array([new.labels])):
        run.begin("report")
        named = new.named
        write_items(run.folder, named.graph, named.item_ids, named.id_order, new.labels, named.kind_names)
        del run.items
        # Those who have the run open look only at its record.
        run.save()


def update_nouns(run: WritableRun, settings: Settings) -> None:
    """Remember the words that were given for a user and an item."""
    former = run.record.input
    run.record.input = replace(
        former,
        user_noun=settings.user_noun or former.user_noun,
        item_noun=settings.item_noun or former.item_noun,
    )
    if run.record.input != former:
        run.begin("report")
        run.save()


def read_truth(settings: Settings, item_ids: pa.Array) -> readers.Truth | None:
    """Read the ground truth that ``settings`` names, if any, and match it with the graph's ``item_ids``."""
    if settings.truth is not None:
        truth = readers.read_truth_pairs(settings.truth, item_ids, settings.encoding)
    elif settings.truth_groups is not None:
        truth = readers.read_truth_groups(settings.truth_groups, item_ids, settings.encoding)
    else:
        return None
    log.info(truth.describe())
    return truth


def store_truth(run: WritableRun, truth: readers.Truth) -> None:
    """Store the ground truth. If it differs from the stored one, the evaluation is discarded."""
    ids = run.items["item"].take(to_arrow(truth.items))
    table = to_table({"item": ids, "item_index": truth.items, "group": truth.groups}, _TRUTH)
    if "truth" not in run.stages or not run.snapshot("truth").read().equals(table):
        run.begin("truth", "evaluate")
        run.folder.write("truth", table)
    run.finish(TruthStored(truth.matched, truth.listed))


def stored_truth(run: StoredRun) -> tuple[np.ndarray, np.ndarray]:
    """Return the item and the group of each row of the stored truth. Groups are numbered from 0."""
    snapshot = run.snapshot("truth")
    rows = snapshot.numbers(_TRUTH.remove(0))
    items = rows["item_index"]
    snapshot.check(len(items) > 0, "it has no rows")
    snapshot.check(items.min() >= 0 and items.max() < run.record.items, "it names an item that the run lacks")
    return items, np.unique(rows["group"], return_inverse=True)[1].astype(np.int64)


def read_focus(
    settings: Settings, graph: Degrees, item_ids: pa.Array, former: Focused | None
) -> Focused | None:
    """Return the focus of the settings, or None for all pairs. What they omit stays as in ``former``.

    The focus comes from ``--min-degree``, ``--items`` and ``--against``.
    """
    found = former or Focused(1, "", "", 0)
    lists = {}
    for name in ("items", "against"):
        if (source := getattr(settings, name)) is not None:
            lists[name] = packed(readers.read_item_list(source, item_ids, flag(name), settings.encoding))
    least = found.min_degree if settings.min_degree is None else max(settings.min_degree, 1)
    found = Focused(least, lists.get("items", found.items), lists.get("against", found.against), 0)
    if not found.flags():
        return None
    if not (pairs := Focus.of(graph, found).n_pairs):
        raise InputError(
            f"No pair of items is left by {found.flags()}. The second most popular item has "
            f"the degree {graph.item_degrees[1]:,}."
        )
    return replace(found, pairs=pairs)

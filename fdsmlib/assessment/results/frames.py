"""Convert a run's tables to Arrow, Spark, SciPy and NetworkX objects.

Ids are stored as text. Those that came in a column of integers are converted back to integers.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.results import stored_lists
from fdsmlib.assessment.results.merits import merits_of_rows
from fdsmlib.assessment.results.pair_rows import best_first, item_numbers
from fdsmlib.assessment.results.summary import old_strata_warnings, warn
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.exports import Rows
from fdsmlib.log import log
from fdsmlib.settings.questions import PartnerFilters
from fdsmlib.store.columns import to_arrow
from fdsmlib.store.spark_frames import small_spark_frame, to_spark

if TYPE_CHECKING:
    import networkx
    import scipy.sparse
    from pyspark.sql import DataFrame, SparkSession

    from fdsmlib.store.snapshot import Snapshot

PAIR_TABLES = ("scores", "backbone")


def labelled(run: StoredRun, rows: Rows) -> Rows:
    """Add a column of labels for each column of items, if the run has labels."""
    return rows.with_labels(run.items["item"], run.items["label"]) if "ingest" in run.stages else rows


def _shown(run: StoredRun, name: str) -> Snapshot:
    snapshot = run.snapshot(name)
    for line in old_strata_warnings(run) if name in (*PAIR_TABLES, "evaluation") else ():
        log.warning(line)
    return snapshot


def stored_rows(run: StoredRun, name: str) -> Rows:
    """Return the table ``name`` as a stream of rows in their stored order, with labels."""
    snapshot = _shown(run, name)
    return labelled(run, Rows(snapshot.schema, snapshot.batches))


def partner_rows(run: StoredRun, name: object, filters: PartnerFilters, may_scan: bool = True) -> Rows:
    """Return the scores of an item with its best partners. ``name`` is the item's id or label.

    Going through ``scores`` is the quickest way to one answer from a local run. For many, turn ``may_scan``
    off, so that the graph is loaded once.
    """
    item = run.names.find(name)
    scans = may_scan and run.folder.place.local and stored_lists.are_stored(run, filters)
    stored = stored_lists.read_lists(run, filters.top_k, item) if scans else None
    table = stored[1] if stored and len(stored[1]) else _counted_partners(run, name, item, filters)
    warn(run)
    return labelled(run, Rows.of(table))


def _counted_partners(run: StoredRun, name: object, item: int, filters: PartnerFilters) -> pa.Table:
    # Imported here, so that reading a stored table does not load numba.
    from fdsmlib.assessment.results.lookup import partners
    from fdsmlib.assessment.results.partner_choice import PartnerChoice

    choice = PartnerChoice.of(run, filters)
    table, is_filtered = (
        partners(run, item, choice),
        choice.sign or filters.significant or choice.allowed is not None,
    )
    if not len(table):
        wanted = (
            "that passes these filters"
            if is_filtered
            else f"with a co-occurrence of {choice.min_cooc} or more"
        )
        log.info(f"{name!r} has no partner {wanted}.")
    return table


def integer_columns(run: StoredRun, names: list[str]) -> list[str]:
    """Return those of the column ``names`` that hold ids which came as integers."""
    wanted = []
    if run.record.input.integer_items:
        wanted += ["item", "item_a", "item_b"]
    if run.record.input.integer_users:
        wanted.append("user")
    return [name for name in names if name in wanted]


def typed(run: StoredRun, table: pa.Table) -> pa.Table:
    """Convert the ids that came as integers back to integers."""
    for name in integer_columns(run, table.schema.names):
        table = table.set_column(table.schema.get_field_index(name), name, table[name].cast(pa.int64()))
    return table


def arrow_table(run: StoredRun, name: str) -> pa.Table:
    """Return the table ``name`` in memory. A table of pairs is sorted by the run's measure."""
    table = typed(run, stored_rows(run, name).table())
    if name not in PAIR_TABLES:
        return table
    by = run.settings.rank_by
    if by == "affinity" and (by not in table.schema.names or table[by].null_count):
        # The backbone is older than the scores.
        by = "strength"
    return table.take(to_arrow(best_first(merits_of_rows(by, table), table.select(["item_a", "item_b"]))))


def spark_frame(run: StoredRun, name: str, session: SparkSession) -> DataFrame:
    """Return the table ``name`` as a DataFrame that Spark's executors read. Its rows have no order."""
    if run.folder.is_on_driver:
        return small_spark_frame(typed(run, stored_rows(run, name).table()), session)
    snapshot = _shown(run, name)
    columns = labelled(run, Rows(snapshot.schema, snapshot.batches)).schema.names
    frame = to_spark(session, snapshot)
    for label in set(columns) - set(frame.columns):
        key = label.replace("label", "item")
        items = to_spark(session, run.snapshot("items"))
        frame = frame.join(
            items.selectExpr(f"item AS {key}", f"label AS {label}").hint("broadcast"), key, "left"
        )
    integers = integer_columns(run, columns)
    return frame.select(
        [frame[column].cast("long") if column in integers else frame[column] for column in columns]
    )


def _pairs(run: StoredRun, name: str) -> pa.Table:
    if name not in PAIR_TABLES:
        raise InputError(
            f"The table must be 'scores' or 'backbone', not {name!r}.{did_you_mean(name, PAIR_TABLES)}"
        )
    return _shown(run, name).read()


def sparse_matrix(run: StoredRun, name: str, value: str) -> tuple[scipy.sparse.csr_array, list[str | int]]:
    """Return the column ``value`` of a table of pairs as a symmetric matrix, and the ids of its rows."""
    from scipy import sparse

    pairs = _pairs(run, name)
    if value not in (known := pairs.schema.names[4:]):
        raise InputError(f"{name!r} has no column of values called {value!r}.{did_you_mean(value, known)}")
    items = run.items.sort_by("id_order")
    a, b = item_numbers(items["item"], pairs)
    entries = np.tile(pairs[value].to_numpy(), 2), (np.concatenate([a, b]), np.concatenate([b, a]))
    return sparse.csr_array(entries, shape=(len(items),) * 2), typed(run, items)["item"].to_pylist()


def networkx_graph(run: StoredRun, name: str) -> networkx.Graph:
    """Return a table of pairs as a graph whose edges carry the scores."""
    import networkx

    pairs = typed(run, _pairs(run, name)).drop_columns(["degree_a", "degree_b"])
    graph = networkx.from_pandas_edgelist(pairs.to_pandas(), "item_a", "item_b", edge_attr=True)
    nodes = {
        row["item"]: {"label": row["label"] or str(row["item"]), "degree": row["degree"]}
        for row in typed(run, run.items).to_pylist()
    }
    networkx.set_node_attributes(graph, nodes)
    return graph

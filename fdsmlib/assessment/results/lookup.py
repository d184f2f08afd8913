"""Answer questions about one item or one pair.

The answers come from the graph and ``null_stats``, so they also cover pairs that the table ``scores`` left
out. All work is done on the driver.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.null_stats import Columns, joined, take
from fdsmlib.assessment.null.statistics import read_block
from fdsmlib.assessment.results import scores
from fdsmlib.assessment.results.affinity import affinities
from fdsmlib.assessment.results.crowding import affinity_model
from fdsmlib.assessment.results.partner_choice import PartnerChoice
from fdsmlib.assessment.results.ranking import moments
from fdsmlib.assessment.run.conflicts import no_statistics
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.errors import InputError
from fdsmlib.graph import user_weights
from fdsmlib.kernels.summed_lists import COUNT_BITS, COUNT_MASK
from fdsmlib.store.columns import to_arrow
from fdsmlib.store.snapshot import Snapshot


def overlaps_with(run: StoredRun, item: int) -> np.ndarray:
    """Return the overlap of each other item with this one, in the form of ``kernels.summed_lists``."""
    if run.model.divided is not None:
        return run.model.divided.overlaps(item)
    graph = run.graph
    has_item = np.zeros(graph.n_users, bool)
    has_item[np.searchsorted(graph.starts, np.flatnonzero(graph.items == item), side="right") - 1] = True
    met, degrees = graph.items[np.repeat(has_item, graph.user_degrees)], graph.user_degrees[has_item]
    weights = np.bincount(met, np.repeat(user_weights(degrees), degrees), graph.n_items).astype(np.int64)
    return weights << COUNT_BITS | np.bincount(met, minlength=graph.n_items)


def cells_of(run: StoredRun, item: int, others: np.ndarray, coocs: np.ndarray) -> Columns:
    """Return the cells of the pairs of ``item`` with each of ``others``, given their co-occurrences."""
    model, stats = run.model, run.null_stats()
    if len(coocs) and coocs.min() < model.plan.min_cooc:
        raise no_statistics("This question", model.plan.min_cooc, model.degrees)
    (column_a, column_b), item_keys = model.grouping.columns, model.grouping.item_keys()
    key = item_keys[item]
    names = "degree_a", "degree_b", *model.estimates.statistics
    # A pair's cell is in the block of its later item.
    rows = np.append(others, item).clip(min=item)
    parts: list[Columns] = []
    for block in np.unique(np.searchsorted(model.plan.blocks, rows, "right") - 1):
        cells = read_block(model, stats, int(block), names)
        parts.append(take(cells, (cells[column_a] == key) | (cells[column_b] == key)))
    cells = joined(*parts)
    other_keys = cells[column_a].astype(np.int64) + cells[column_b] - key
    cell_keys = other_keys << 32 | cells["cooc"]
    order = np.argsort(cell_keys)
    return take(cells, order[np.searchsorted(cell_keys[order], item_keys[others] << 32 | coocs)])


def in_backbone(run: StoredRun, backbone: Snapshot, item: int) -> dict[int, float]:
    """Return the item's partners in the ``backbone``, each with the q-value of its pair."""
    ids = run.model.item_ids
    found: dict[int, float] = {}
    for rows in backbone.batches(["item_a", "item_b", "q_value"]):
        for own, other in ("item_a", "item_b"), ("item_b", "item_a"):
            if len(pairs := rows.filter(pc.equal(rows[own], ids[item]))):
                numbers = pc.index_in(pairs[other], value_set=ids)
                found.update(zip(numbers.to_pylist(), pairs["q_value"].to_pylist(), strict=True))
    return found


def pairs_with(
    run: StoredRun, model: NullModel, by: str, item: int, others: np.ndarray, overlaps: np.ndarray
) -> Columns:
    """Return `cells_of` these pairs with what ranks them ``by`` a measure, given their ``overlaps``."""
    pairs = moments(model, by, cells_of(run, item, others, overlaps & COUNT_MASK))
    if model.traits is not None:
        pairs["affinity"] = affinities(
            model, np.full(len(others), item), others, pairs, np.arange(len(others)), overlaps
        )
    return pairs


def listed(run: StoredRun, model: NullModel, item: int, choice: PartnerChoice) -> tuple[np.ndarray, Columns]:
    """Return the partners that the item lists, in order, and `pairs_with` them."""
    overlaps = overlaps_with(run, item)
    others = np.flatnonzero((overlaps & COUNT_MASK >= choice.min_cooc) & (np.arange(len(overlaps)) != item))
    if choice.focus:
        others = others[choice.focus.has(item, others)]
    if choice.backbone is not None:
        others = others[np.isin(others, list(in_backbone(run, choice.backbone, item)))]
    pairs = pairs_with(run, model, choice.by, item, others, overlaps[others])
    best = choice.best(choice.places(model)[others], pairs)
    return others[best], take(pairs, best)


def score_rows(model: NullModel, item: int, others: np.ndarray, pairs: Columns) -> pa.Table:
    """Turn `pairs_with` an item into rows of scores, with the item as ``item_a``."""
    own = {name: pairs[name] for name in pairs.keys() & {"affinity"}}
    return scores.table_as_listed(
        model, pairs, np.full(len(others), item), others, np.arange(len(others)), own
    )


def partners(run: StoredRun, item: int, choice: PartnerChoice) -> pa.Table:
    """Return the scores of the partners that the item lists, in order, and the measure if they lack it."""
    if (focus := choice.focus) and not (focus.first[item] or focus.second[item]):
        raise InputError(
            f"The run scores no pair of this item, because of {run.chosen_by}. explain still can."
        )
    model = affinity_model(run, choice.by == "affinity")
    others, pairs = listed(run, model, item, choice)
    table, rules = (
        score_rows(model, item, others, pairs),
        scores.rules(model.degrees, item, others, pairs["cooc"]),
    )
    return table.append_column(choice.by, to_arrow(rules[choice.by])) if choice.by in rules else table

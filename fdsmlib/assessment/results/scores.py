"""Compute the rows of the table ``scores``.

Apart from its affinity, a pair's scores depend only on its cell of ``null_stats``, so they are computed once
for each cell.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.null.model import NullModel
from fdsmlib.assessment.null.moments import z_score
from fdsmlib.assessment.null.null_stats import Columns, take
from fdsmlib.assessment.results import affinity
from fdsmlib.assessment.results.merits import divisor
from fdsmlib.assessment.results.pair_rows import SCORES
from fdsmlib.graph import Degrees
from fdsmlib.kernels.sorting import sorted_order
from fdsmlib.store.columns import ColumnValues, to_arrow, to_table

_ROWS_AT_A_TIME = 1 << 17
"""Each row takes a few hundred bytes while it is computed."""


def strengths(model: NullModel, cells: Columns) -> np.ndarray:
    """Return the `strength` of each cell."""
    return strength(cells["cooc"], model.estimates.mean(cells), cells["degree_a"], cells["degree_b"])


def strength(
    cooc: np.ndarray, expected: np.ndarray, degree_a: np.ndarray, degree_b: np.ndarray
) -> np.ndarray:
    """Return the excess over chance, as a share of the most that the degrees allow."""
    return (cooc - expected) / divisor("strength", expected, degree_a, degree_b)


def rules(graph: Degrees, item: np.ndarray | int, partner: np.ndarray, cooc: np.ndarray) -> Columns:
    """Return the usual figures of the association rules from ``item`` to ``partner``."""
    confidence = cooc / graph.item_degrees[item]
    lift = cooc * float(graph.n_users) / (graph.item_degrees[item] * graph.item_degrees[partner])
    return {"support": cooc / graph.n_users, "confidence": confidence, "lift": lift}


def of_cells(model: NullModel, cells: Columns) -> Columns:
    """Return the cells with their scores added."""
    expected, std = model.estimates.mean_and_std(cells)
    z = z_score(cells["cooc"] - expected, std)
    return {
        **cells,
        "expected": expected,
        "std": std,
        "leverage": cells["cooc"] - expected,
        "z_score": np.where(np.isinf(z), np.nan, z),
        "strength": strength(cells["cooc"], expected, cells["degree_a"], cells["degree_b"]),
        **model.estimates.p_columns(cells),
    }


def pair_tables(
    model: NullModel,
    cells: Columns,
    a: np.ndarray,
    b: np.ndarray,
    cell: np.ndarray,
    own: Columns | None = None,
) -> Iterator[pa.Table]:
    """Yield the rows of `table_as_listed` in portions, with the lower id of each pair as ``item_a``."""
    scored, rows = _of_used_cells(model, cells, cell)
    return tables_of_scored(model, scored, a, b, rows, SCORES, own)


def tables_of_scored(
    model: NullModel,
    scored: Columns,
    a: np.ndarray,
    b: np.ndarray,
    cell: np.ndarray,
    schema: pa.Schema,
    own: Columns | None = None,
) -> Iterator[pa.Table]:
    """Do the same as `pair_tables` for cells that already have their scores, and perhaps more columns.

    The rows come cell by cell. Neighbours then share most values, which is far quicker to store and export.
    """
    own = own or {}
    if model.traits is not None and "affinity" not in own:
        own = own | {"affinity": affinity.affinities(model, a, b, scored, cell, own.get("overlap"))}
    own, order = {name: own[name] for name in own if name != "overlap"}, sorted_order(cell, a, b)
    for first in range(0, len(a), _ROWS_AT_A_TIME):
        part = order[first : first + _ROWS_AT_A_TIME].astype(np.intp)
        x, y = a.take(part), b.take(part)
        lower = np.where(model.id_order.take(x) < model.id_order.take(y), x, y)
        yield _table(
            model, scored, lower, x ^ y ^ lower, cell.take(part).astype(np.intp), schema, take(own, part)
        )


def table_as_listed(
    model: NullModel, cells: Columns, a: np.ndarray, b: np.ndarray, cell: np.ndarray, own: Columns
) -> pa.Table:
    """Return a row of scores for each pair of items ``a[i]`` and ``b[i]``, whose cell is ``cell[i]``.

    The columns in ``own`` have a value for each pair, which takes the place of its cell's. If the caller
    knows the pairs' ``affinity`` or their ``overlap``, it saves counting them by passing them there.
    """
    scored, rows = _of_used_cells(model, cells, cell)
    return _table(model, scored, a, b, rows, SCORES, own)


def _of_used_cells(model: NullModel, cells: Columns, cell: np.ndarray) -> tuple[Columns, np.ndarray]:
    """Score only the cells that ``cell`` names. Also return ``cell`` as numbers among those."""
    is_used = np.zeros(len(cells["cooc"]), bool)
    is_used[cell] = True
    return of_cells(model, take(cells, np.flatnonzero(is_used))), (
        np.cumsum(is_used, dtype=np.int32) - 1
    ).take(cell)


def _table(
    model: NullModel,
    scored: Columns,
    a: np.ndarray,
    b: np.ndarray,
    cell: np.ndarray,
    schema: pa.Schema,
    own: Columns,
) -> pa.Table:
    """A column that the estimator lacks is null, and so is the affinity if the model cannot give it."""
    known = {name: scored[name][cell] for name in schema.names[4:] if name in scored} | own
    if model.traits is not None and "affinity" not in known:
        known["affinity"] = affinity.affinities(model, a, b, scored, cell, own.get("overlap"))
    columns: dict[str, ColumnValues] = {
        name: known[name] if name in known else pa.nulls(len(cell), schema.field(name).type)
        for name in schema.names[4:]
    }
    for side, items in (("a", a), ("b", b)):
        columns[f"item_{side}"] = model.item_ids.take(to_arrow(items))
        columns[f"degree_{side}"] = model.degrees.item_degrees.take(items)
    return to_table(columns, schema)

"""Answer a query along a meta path with a table of relevant pairs, of clusters, or of edges to assess."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from fdsmlib.concurrency import catching_warnings
from fdsmlib.engines import Blocks, Engine
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.metapath.measures import chain_of
from fdsmlib.metapath.multiplying import Multiplier, SourceRows
from fdsmlib.metapath.relations import Relations
from fdsmlib.metapath.schema import Path, Schema, Step
from fdsmlib.readers.columns.numbering import Ids
from fdsmlib.readers.inputs.relations import read_relation
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.settings.metapath import NetworkSettings
from fdsmlib.sparse import Matrix, stacked
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Source

_SCHEMA = pa.schema([("source", pa.string()), ("target", pa.string()), ("score", pa.float64())])
_MOST_FACTORISED = 2000
"""Above this many nodes, ARPACK's factorisation of the Laplacian is slower than LOBPCG's iterations."""


@dataclass
class Relevance:
    """The queries on a network that has been read. ``settings`` gives the measure, sources and ``top_k``."""

    relations: Relations
    _target_norms: dict[tuple[str, tuple[Step, ...]], np.ndarray] = field(default_factory=dict)
    """By measure and steps. They are kept because even a query for one source needs every target's norm."""

    def pairs(self, engine: Engine, path: Path, settings: NetworkSettings) -> Output:
        """Return the best targets of each source, as the columns ``source``, ``target`` and ``score``."""
        sources, targets = self._ends(path)
        tables = self._best(engine, path, settings).then(_named, (sources, targets))
        return Output(_SCHEMA, tables, sources.integers("source") + targets.integers("target"))

    def matrix(self, engine: Engine, path: Path, settings: NetworkSettings) -> Matrix:
        """Return the scores of `pairs` on the driver, with a row for each source."""
        return stacked([rows.matrix for rows in self._best(engine, path, settings).stream()])

    def clusters(self, engine: Engine, path: Path, settings: NetworkSettings, k: int) -> Output:
        """Link each node to its ``top_k`` targets, and divide that graph into k clusters.

        The method is the multiclass normalised cut of Yu and Shi (2003).
        """
        if path.kinds[0] != path.kinds[-1]:
            raise self.relations.schema.fault(
                f"Clusters need a path that ends at its first kind, not {path.text!r}."
            )
        try:
            from scipy import sparse
            from sklearn.cluster import spectral_clustering
        except ModuleNotFoundError:
            raise InputError(
                "Clusters need scikit-learn. Install the extra: pip install '.[cluster]'"
            ) from None
        ids, found = self._ends(path)[0], self.matrix(engine, path, settings)
        nodes = self._sources(path, settings)
        affinity = sparse.csr_matrix((found.values, found.columns, found.starts), (found.height, found.width))
        affinity = affinity[:, nodes] - sparse.diags(affinity[:, nodes].diagonal())
        affinity = (affinity + affinity.T) / 2
        linked = np.flatnonzero(np.asarray(affinity.sum(axis=1)).ravel() > 0)
        if k >= len(linked):
            raise InputError(
                f"{k} clusters need more than the {len(linked)} nodes that {path.text!r} joins to another."
            )
        with catching_warnings(UserWarning) as doubts:
            solver = "lobpcg" if len(linked) > max(_MOST_FACTORISED, 5 * (k + 1)) else "arpack"
            labels = spectral_clustering(
                affinity[linked][:, linked],
                n_clusters=k,
                eigen_solver=solver,
                assign_labels="discretize",
                random_state=settings.seed % 2**32,
            )
        for doubt in doubts:
            log.warning(f"scikit-learn says: {str(doubt.message).splitlines()[0]}")
        _, first_seen, labels = np.unique(labels, return_index=True, return_inverse=True)
        numbers = np.full(len(nodes), np.nan)
        numbers[linked] = np.argsort(np.argsort(first_seen))[labels]
        table = pa.table({"id": ids.take(nodes), "label": to_arrow(numbers).cast(pa.int64())})
        return Output.of(table, ids.integers("id"))

    def _ends(self, path: Path) -> tuple[Ids, Ids]:
        return self.relations.ids[path.kinds[0]], self.relations.ids[path.kinds[-1]]

    def _sources(self, path: Path, settings: NetworkSettings) -> np.ndarray:
        ids = self._ends(path)[0]
        if settings.source is None:
            return np.arange(len(ids))
        return ids.require(settings.source, f"node of kind {path.kinds[0]} called")

    def _best(self, engine: Engine, path: Path, settings: NetworkSettings) -> Blocks[SourceRows]:
        sources, chain = self._sources(path, settings), chain_of(self.relations, path, settings.measure)
        multiplier = Multiplier.of(engine, settings.memory, chain)
        key = settings.measure, tuple(path.steps)
        if key not in self._target_norms:
            self._target_norms[key] = multiplier.norms(chain.target_half)
        return multiplier.best(chain, sources, settings.top_k, self._target_norms[key])


def _named(ids: tuple[Ids, Ids], rows: SourceRows) -> pa.Table:
    found = rows.matrix
    columns = (
        ids[0].take(np.repeat(rows.sources, found.lengths())),
        ids[1].take(found.columns),
        to_arrow(found.values),
    )
    return pa.Table.from_arrays(columns, schema=_SCHEMA)


def read_network(
    schema: Schema, sources: Sequence[Source], settings: NetworkSettings, engine: Engine
) -> Relevance:
    """Read the relations. ``sources`` has a file or a table for each relation of ``schema``, in order."""
    links, unused = {}, list(settings.where or ())
    for kinds, source in zip(schema.relations, sources, strict=True):
        with fetched(source, engine.session) as local:
            links[kinds], line, used = read_relation(local, kinds, settings, engine.session)
        log.info(line)
        unused = [condition for condition in unused if condition not in used]
    if unused:
        raise InputError(f"--where {unused[0]!r}: no relation has that column.")
    if (
        settings.weight_col
        and settings.weights
        and not any(len(relation.values) for relation in links.values())
    ):
        raise InputError(f"--weight-col: no relation has a column {settings.weight_col!r}.")
    return Relevance(Relations(schema, links, settings.fold_case))


def ends_of(relevance: Relevance, engine: Engine, path: Path, settings: NetworkSettings) -> pa.Table:
    """Return the columns ``user`` and ``item``, with a row for each source and target that a path joins."""
    found = relevance.matrix(engine, path, replace(settings, measure="count", top_k=0, source=None))
    ends = {}
    for name, kind, numbers in (
        ("user", path.kinds[0], found.entry_rows()),
        ("item", path.kinds[-1], found.columns),
    ):
        ids = relevance.relations.ids[kind]
        ends[name] = pa.DictionaryArray.from_arrays(
            numbers, ids.texts.cast(pa.int64()) if ids.is_integer else ids.texts
        )
    return pa.table(ends)

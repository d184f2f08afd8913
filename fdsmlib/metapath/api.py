"""The public class ``fdsmlib.metapath.Network``."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Generic, Literal, TypeAlias, TypeVar, Unpack, cast, overload

from fdsmlib.assessment.api import Run, assess
from fdsmlib.delivery import deliver, engine_for, session_of
from fdsmlib.engines import Engine, open_engine
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.metapath.measures import check_measure
from fdsmlib.metapath.relevance import ends_of, read_network
from fdsmlib.metapath.schema import Path, Schema
from fdsmlib.settings import command_options, engine_options
from fdsmlib.settings.keyword_types import AssessOptions, NetworkOptions, RelevanceOptions
from fdsmlib.settings.metapath import READING_OPTIONS, NetworkSettings
from fdsmlib.settings.public import public, public_class
from fdsmlib.type_aliases import FrameT, LocalSource, PathLike, Source, SparkInput

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame as SparkFrame

Measure: TypeAlias = Literal["avgsim", "pcrw", "pathsim", "hetesim", "count"]
RelationName = TypeVar("RelationName", bound=str | tuple[str, str])
_COMMAND = "metapath.Network"


@public_class
class Network(Generic[FrameT]):
    """A network with several kinds of node, and the relations between them.

    The relations are read at once, and must fit in the driver's memory. The options become the defaults of
    this network's methods.

    Parameters
    ----------
    relations
        A dict from names such as ``"P:A"`` or ``"paper:author"`` to files or data frames. Each row joins a
        node of the first kind to a node of the second, and may have a weight.
    **options

    Examples
    --------
    >>> wrote = [("Mike", "p1"), ("Mike", "p2"), ("Mary", "p2")]
    >>> Network({"A:P": wrote, "P:S": [("p1", "mining"), ("p2", "databases")]})
    <fdsmlib.metapath.Network: 2 A, 2 P, 2 S; A:P, P:S>
    """

    @overload
    def __init__(
        self: Network[SparkFrame],
        relations: Mapping[RelationName, SparkInput],
        **options: Unpack[NetworkOptions],
    ) -> None: ...
    @overload
    def __init__(
        self: Network[pd.DataFrame],
        relations: Mapping[RelationName, LocalSource],
        **options: Unpack[NetworkOptions],
    ) -> None: ...
    # One Spark DataFrame among other sources is enough to give Spark DataFrames.
    @overload
    def __init__(
        self: Network[SparkFrame], relations: Mapping[RelationName, Source], **options: Unpack[NetworkOptions]
    ) -> None: ...
    @public
    def __init__(self, relations: Mapping[RelationName, Source], **options: Unpack[NetworkOptions]) -> None:
        if not isinstance(relations, Mapping) or not relations:
            raise InputError("Give the relations as a dict, such as {'P:A': frame}.")
        self._options = command_options(_COMMAND, options)
        self._schema, self._session = Schema.of(list(relations)), session_of(*relations.values())
        self._files = [source for source in relations.values() if isinstance(source, str | os.PathLike)]
        settings = NetworkSettings(**self._options)
        # The master is left out, because a Spark session that was started for reading would end right away.
        with open_engine(replace(settings, master=None, delta="auto"), self._session) as engine:
            self._relevance = read_network(self._schema, list(relations.values()), settings, engine)

    @public
    def relevance(
        self, path: str, measure: Measure | None = None, **options: Unpack[RelevanceOptions]
    ) -> FrameT:
        """Find the most relevant targets of each source along a meta path.

        An option that is left out keeps the value that was given to the network.

        Parameters
        ----------
        path
            The kinds of node along the path, such as ``"APC"`` or ``"author-paper-venue"``. Between two nodes
            of one kind, ``>`` follows the relation, ``<`` goes against it, and ``~`` goes either way.
        measure
            ``"pcrw"`` is the chance that a random walk along the path leads from the source to the target.
            ``"avgsim"`` is the mean of that and the chance of the walk back. ``"count"`` is the number of
            paths, or the sum of the products of their weights. ``"pathsim"`` divides that count by the mean
            of the two nodes' counts to themselves, and needs a symmetric path. ``"hetesim"`` is the cosine of
            where the walks from both ends stand in the middle. The default is the network's measure, which
            is ``"avgsim"`` unless another was given.
        **options

        Returns
        -------
        DataFrame or None
            The ``top_k`` targets of each source, the best first. Pairs that no path joins are left out.
            It is a Spark DataFrame if a relation was one, and a pandas DataFrame otherwise.
            With ``to`` or ``out``, the table is written and None is returned.

            source
                A node of the path's first kind.
            target
                A node of its last kind.
            score
                The relevance of the target to the source.

        Examples
        --------
        >>> wrote = [("Mike", "p1"), ("Mike", "p2"), ("Mary", "p2")]
        >>> network = Network({"A:P": wrote, "P:S": [("p1", "mining"), ("p2", "databases")]})
        >>> network.relevance("APS", source="Mike")
          source     target  score
        0   Mike     mining   0.75
        1   Mike  databases   0.50
        """
        settings, steps = self._query(path, {**options, "measure": measure})
        with engine_for(settings, self._session, inputs=self._files) as engine:
            return self._deliver(self._relevance.pairs(engine, steps, settings), engine, settings)

    @public
    def clusters(
        self, path: str, k: int, measure: Measure | None = None, **options: Unpack[RelevanceOptions]
    ) -> FrameT:
        """Cluster the nodes of one kind by their relevance to each other. This needs scikit-learn.

        Each node is linked to its ``top_k`` targets, and that graph is divided by a normalised cut.
        An option that is left out keeps the value that was given to the network.

        Parameters
        ----------
        path
            A meta path that ends at the kind at which it starts, such as ``"APA"``.
        k
            The number of clusters, at least 2.
        measure
            The measure of relevance, as in `relevance`. The default is the network's measure.
        **options

        Returns
        -------
        DataFrame or None
            A row for each source.
            It is a Spark DataFrame if a relation was one, and a pandas DataFrame otherwise.
            With ``to`` or ``out``, the table is written and None is returned.

            id
                The node.
            label
                Its cluster, numbered from 0, or null if the node is relevant to no other.

        Examples
        --------
        >>> wrote = [(1, "a"), (2, "a"), (1, "b"), (2, "b"), (2, "c"), (3, "c"), (3, "d"), (4, "d")]
        >>> Network({"A:P": wrote}).clusters("APA", 2).label.tolist()
        [0, 0, 1, 1]
        """
        settings, steps = self._query(path, {**options, "measure": measure})
        k = command_options("metapath", {"clusters": k}).get("clusters", k)
        with engine_for(settings, self._session, inputs=self._files) as engine:
            return self._deliver(self._relevance.clusters(engine, steps, settings, k), engine, settings)

    @public
    def assess(
        self, path: str, out: PathLike | None = None, **options: Unpack[AssessOptions]
    ) -> Run[pd.DataFrame]:
        """Call `fdsmlib.assess` with the path's sources as users and its targets as items.

        Along author-paper-venue, this asks which venues share more authors than chance would give. If the
        seed or an option of the engine is left out, it keeps the value that was given to the network.

        Parameters
        ----------
        path
            The meta path. A source and a target get an edge if at least one such path joins them.
        out
            The run's folder. Without it, the run is kept in a temporary folder until Python exits.
        **options

        Returns
        -------
        Run
            The stored run. Its tables are pandas DataFrames, even if a relation was a Spark DataFrame.

        Examples
        --------
        >>> wrote = [("Mike", "p1"), ("Mike", "p2"), ("Mary", "p1"), ("Mary", "p2"), ("Ann", "p3")]
        >>> network = Network({"A:P": wrote, "P:V": [("p1", "ICDM"), ("p2", "KDD"), ("p3", "VLDB")]})
        >>> network.assess("APV", samples=200).scores()[["item_a", "item_b", "cooc"]]
          item_a item_b  cooc
        0   ICDM    KDD     2
        """
        settings, steps = self._query(path, {"measure": "count"})
        with engine_for(settings, self._session, inputs=self._files) as engine:
            edges = ends_of(self._relevance, engine, steps, settings)
        inherited = engine_options(self._options) | {"seed": settings.seed}
        # The inherited options were checked by the constructor, and `assess` takes all of them.
        return assess(edges, out, **cast(AssessOptions, {**inherited, **options}))

    def __repr__(self) -> str:
        kinds = ", ".join(f"{len(ids):,} {kind}" for kind, ids in self._relevance.relations.ids.items())
        return f"<fdsmlib.metapath.Network: {kinds}; {', '.join(map(':'.join, self._schema.relations))}>"

    def _query(self, path: str, options: Mapping[str, object]) -> tuple[NetworkSettings, Path]:
        """Check a method's arguments, and fill in the network's options for those that were left out."""
        for name in options.keys() & READING_OPTIONS:
            raise InputError(f"{name!r} concerns the reading of the relations. Give it to Network().")
        settings = NetworkSettings(**self._options | command_options(_COMMAND, options))
        steps = self._schema.path(path)
        check_measure(self._schema, steps, settings.measure)
        return settings, steps

    def _deliver(self, output: Output, engine: Engine, settings: NetworkSettings) -> FrameT:
        # The constructor's overloads tie FrameT to the presence of a session, which mypy cannot follow.
        return cast(FrameT, deliver(output, engine, settings, self._session))

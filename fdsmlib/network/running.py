"""Run an algorithm: open the engine, read the input, compute, and deliver the result."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

from fdsmlib.delivery import deliver, engine_for
from fdsmlib.engines import Engine
from fdsmlib.engines.output import LINES, Output
from fdsmlib.engines.progress import progress
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.network.blocks import PartitionedNetwork
from fdsmlib.network.primitives import okapi
from fdsmlib.readers.inputs.network import read_graph
from fdsmlib.readers.inputs.nodes import read_points
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.settings import command_options
from fdsmlib.settings.network import ALGORITHMS, AlgorithmSettings, Clustering, GraphSettings
from fdsmlib.settings.public import public
from fdsmlib.settings.shared import table_options
from fdsmlib.type_aliases import Frame, LocalSource, Source, SparkInput

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame as SparkFrame

    from fdsmlib.assessment.api import Run

Edges: TypeAlias = "Source | Run[Frame]"
_Rest = ParamSpec("_Rest")
_Function = TypeVar("_Function", bound=Callable[..., Output])
REGISTRY: dict[str, tuple[Callable[..., Output], bool]] = {}
"""What `algorithm` has registered under each command's name. Importing ``api`` fills it."""
_SHARED_DOCS = {
    "\nedges\n": (
        "    An edge list (a file, a table or any data frame), a square matrix, a NetworkX graph, or a run,\n"
        "    which stands for the positive pairs of its backbone.\n"
    ),
    "\nDataFrame or None\n": (
        "    A Spark DataFrame if the input is on Spark, and a pandas DataFrame otherwise.\n"
        "    With ``to`` or ``out``, the table is written and None is returned.\n"
    ),
}


def algorithm(name: str, uses_directions: bool = False) -> Callable[[_Function], _Function]:
    """Register the function that computes the command ``fdsm graph NAME``.

    It takes a `PartitionedNetwork` and the settings. If it works on points, it takes their ids, their
    coordinates, the engine and the settings. Unless it ``uses_directions``, the user of a directed network is
    told that they are ignored.
    """

    def register(run: _Function) -> _Function:
        REGISTRY[name] = run, uses_directions
        return run

    return register


class _OnEdges(Protocol[_Rest]):
    @overload
    def __call__(
        self, edges: SparkInput | Run[SparkFrame], *rest: _Rest.args, **options: _Rest.kwargs
    ) -> SparkFrame: ...
    @overload
    def __call__(
        self, edges: LocalSource | Run[pd.DataFrame], *rest: _Rest.args, **options: _Rest.kwargs
    ) -> pd.DataFrame: ...


def public_on_edges(function: Callable[Concatenate[Edges, _Rest], Frame | None]) -> _OnEdges[_Rest]:
    """Publish a function, and tell type checkers that it gives a Spark DataFrame for edges on Spark.

    Its docstring is completed with what holds for every algorithm: what ``edges`` may be, and which kind of
    data frame is returned.
    """
    for line, explained in _SHARED_DOCS.items():
        function.__doc__ = function.__doc__ and inspect.cleandoc(function.__doc__).replace(
            line, line + explained
        )
    return cast("_OnEdges[_Rest]", public(function))


def run_algorithm(name: str, source: Edges, options: Mapping[str, object]) -> Frame | None:
    """Check a public function's keyword arguments, run its algorithm, and return or write the result."""
    from fdsmlib.network.backbone import session_of_edges

    settings = ALGORITHMS[name](**command_options(f"graph {name}", options))
    with computed(name, source, settings) as (output, engine):
        return deliver(output, engine, settings, session_of_edges(source))


@contextmanager
def computed(name: str, source: Edges, settings: AlgorithmSettings) -> Iterator[tuple[Output, Engine]]:
    """Run an algorithm, and keep its engine open, because an output may be computed only as it is read.

    Parameters
    ----------
    name
        The algorithm's name in the registry, such as ``"shortest-paths"``.
    source
        The edges, a run or a run's path. For an algorithm on points, the points.
    settings
        An instance of the algorithm's settings class.
    """
    # Spark's workers import this module with an algorithm's, and should not have to load the main job too.
    from fdsmlib.network.backbone import edges_of, session_of_edges

    run, uses_directions = REGISTRY[name]
    is_summary = isinstance(settings, Clustering) and settings.overall
    if settings.okapi and (settings.out is not None or is_summary):
        raise InputError("--okapi writes a line for each node or edge. Leave out --out and --overall.")
    tables = {option: getattr(settings, option) for option in table_options(type(settings))}
    inputs, session = (source, *tables.values()), session_of_edges(source)
    with engine_for(settings, session, settings.okapi, inputs) as engine, ExitStack() as downloads:
        session = engine.session
        # The names of the options are only known at run time, so mypy cannot check their types.
        local_tables: dict[str, Any] = {
            option: downloads.enter_context(fetched(table, session)) for option, table in tables.items()
        }
        settings = replace(settings, **local_tables)
        if not isinstance(settings, GraphSettings):
            readable = downloads.enter_context(fetched(source, session))
            ids, points, description = read_points(readable, settings, session)
            compute = partial(run, ids, points, engine)
        else:
            edges = edges_of(source, settings.weights_are_lengths, session)
            graph = read_graph(downloads.enter_context(fetched(edges, session)), settings, session)
            compute = partial(run, PartitionedNetwork(graph, engine, settings.memory))
            description = graph.line
            if graph.is_directed and not uses_directions:
                description += f" {name} takes no notice of directions."
        log.info(description)
        with progress("Computing", None, settings.quiet):
            output = compute(settings)
        # An algorithm whose Okapi format is more than a value for each node or edge writes the lines itself.
        yield okapi.of_table(output) if settings.okapi and output.schema != LINES else output, engine

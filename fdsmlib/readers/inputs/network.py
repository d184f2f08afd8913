"""Read a network with one kind of node, for the graph algorithms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import from_numpy, to_numpy
from fdsmlib.readers.columns.choosing import LENGTH, SOURCE, TARGET, WEIGHT, Role
from fdsmlib.readers.columns.ids import Coded, encode, is_integer
from fdsmlib.readers.columns.numbering import Ids, unite
from fdsmlib.readers.columns.numbers import read_numbers
from fdsmlib.readers.columns.units import NO_UNITS
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.inputs.links import Wanted, link_table, read_links
from fdsmlib.readers.inputs.nodes import read_node_list
from fdsmlib.readers.inputs.other_layouts import all_numbers
from fdsmlib.readers.inputs.shaped import shaped_reading
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.sources.frames import SparkTable
from fdsmlib.readers.sources.networkx_graphs import network_table
from fdsmlib.readers.sources.opening import open_table
from fdsmlib.readers.sources.recognising import is_networkx_graph, is_spark_frame
from fdsmlib.readers.summary import describe_reading, kept_and_skipped
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text import okapi
from fdsmlib.settings.network import BMatching, GraphSettings, WeightedSettings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

NOUNS = ("source", "target", "weight")


class EdgeList(NamedTuple):
    """Numbered edges in any order, including repeats and loops. ``weights`` is empty if there are none."""

    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class GraphInput:
    """A network as it was read.

    Attributes
    ----------
    edges
        An `EdgeList`, or a Spark DataFrame with the columns src, dst and, optionally, weight.
    line
        A line for the log on how the source was read.
    capacities
        The nodes' ids and capacities, if the source was in Okapi's format for b-matching.
    """

    ids: Ids
    edges: EdgeList | DataFrame
    n_edges: int
    is_weighted: bool
    line: str
    is_directed: bool = False
    capacities: pa.Table | None = None


def read_graph(source: object, settings: GraphSettings, session: SparkSession | None) -> GraphInput:
    """Read an edge list, a square matrix, adjacency lists or a NetworkX graph, and number its nodes.

    ``settings`` choose the columns and the layout. If the executors of ``session`` read the source, the
    edges stay on them as a DataFrame.
    """
    weight = _weight_col(settings)
    choices = settings.src_col, settings.dst_col, weight, "node1", "item_a"
    ends = {"user_col": settings.src_col, "item_col": settings.dst_col}
    options = ReadOptions.of(settings, rewrite=okapi.with_tabs, is_network=True, unit_col=NO_UNITS, **ends)
    reading = shaped_reading(options, *choices)
    named = [] if settings.nodes is None else [read_node_list(settings.nodes, session, settings.encoding)]
    if is_networkx_graph(source):
        table = network_table(source, [weight] if weight else _role(settings).names, reading)
        is_directed = source.is_directed() and settings.directed is not False
        return replace(_from_table(table, settings, named), is_directed=is_directed)
    is_directed = bool(settings.directed)
    if settings.layout == "edges" and (session is not None or is_spark_frame(source)):
        from fdsmlib.readers.spark.sources import opened_on_spark

        with opened_on_spark(source, session, reading) as spark_table:
            if spark_table is not None:
                return replace(_from_table(spark_table, settings, named), is_directed=is_directed)
    if isinstance(settings, BMatching) and settings.layout == "edges":
        reading = reading.with_options(rewrite=okapi.capacities)
    table, capacities = open_table(source, reading), None
    if isinstance(settings, BMatching) and okapi.are_capacities(table):
        table, capacities = _with_capacities(table)
    if table.is_directed is not None:
        is_directed = table.is_directed and settings.directed is not False
        if settings.directed and not is_directed:
            reading.log.warn(
                "directed", f"{table.name} says that it is undirected, so --directed has no effect."
            )
    return replace(_from_table(table, settings, named), is_directed=is_directed, capacities=capacities)


def _weight_col(settings: GraphSettings) -> str | int | None:
    return settings.weight_col if isinstance(settings, WeightedSettings) else None


def _role(settings: GraphSettings) -> Role:
    """Say what the weights mean, so that a column of distances is never read as strengths."""
    return LENGTH if settings.weights_are_lengths else WEIGHT


def _from_table(table: SourceTable, settings: GraphSettings, named: list[tuple[Coded, bool]]) -> GraphInput:
    role = _role(settings)
    sought = {role: False} if isinstance(settings, WeightedSettings) and settings.weights else {}
    linked = link_table(table, Wanted((SOURCE, TARGET), dict.fromkeys(sought, _weight_col(settings)), sought))
    table, positions = linked.table, list(linked.places.values())
    named = named + _named_by(table)
    if isinstance(table, SparkTable):
        from fdsmlib.readers.spark.network import number_on_executors

        ids, frame, (kept, skipped) = number_on_executors(table, positions, named)
        return GraphInput(
            ids, frame, kept, len(positions) > 2, describe_reading(table, positions, NOUNS, kept, skipped)
        )
    links = read_links(linked)
    kept, skipped = kept_and_skipped(links.is_whole)
    line = describe_reading(
        table, positions, NOUNS, kept, skipped, any(len(nodes.values) for nodes, _ in named)
    )
    whole_numbers = (all(links.integer_sides) or not len(links.is_whole)) and all(
        are_integers for _, are_integers in named
    )
    ids, (src, dst, *_) = unite(
        [links.first, links.second, *(nodes for nodes, _ in named)], whole_numbers, settings.fold_case
    )
    edges = EdgeList(src, dst, links.values)
    if skipped:
        edges = EdgeList(*(column[links.is_whole[: len(column)]] for column in edges))
    return GraphInput(ids, edges, kept, len(edges.weights) > 0, line)


def _named_by(table: SourceTable) -> list[tuple[Coded, bool]]:
    """Return the nodes that a source names apart from its edges."""
    names = table.named_users
    if isinstance(table, Entries) and table.first_number is not None and table.shape:
        if table.shape[0] != table.shape[1]:
            raise InputError(
                f"{table.name} is {table.shape[0]} × {table.shape[1]}. A network's matrix is square."
            )
        names = all_numbers(table, 0)
    if names is None:
        return []
    column = pa.chunked_array([names])
    return [(encode(column, table.is_text), is_integer(column))]


def _with_capacities(table: SourceTable) -> tuple[SourceTable, pa.Table]:
    """Split lines of ``id capacity neighbour weight ...`` into edges and a table of capacities."""
    table.log.note("okapi", "Each line was taken for a node, its capacity, and neighbours with weights.")
    lists = pc.ascii_split_whitespace(table.read([0])[0].cast(pa.string()).combine_chunks())
    cells = lists.flatten()
    lengths = to_numpy(pc.list_value_length(lists), np.int64)
    if (lengths % 2).any():
        row = int((lengths % 2).argmax())
        raise InputError(f"{table.locate(row)}: a node needs a capacity, and each neighbour a weight.")
    firsts, rows = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(lengths)), lengths // 2 - 1)
    others = np.setdiff1d(np.arange(0, len(cells), 2), firsts, assume_unique=True)
    arrays = [cells.take(from_numpy(places)) for places in (firsts[rows], others, others + 1)]
    entries = Entries(
        table.name, "adjacency", arrays, table.reading, lambda row: table.locate(int(rows[row]))
    )
    entries.named_users = ids = cells.take(from_numpy(firsts))
    capacities = read_numbers(table, 0, pa.chunked_array([cells.take(from_numpy(firsts + 1))]), "capacity")
    return entries, pa.table({"id": ids, "capacity": from_numpy(capacities)})

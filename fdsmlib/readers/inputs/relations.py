"""Read a relation between two types of node, for a meta-path network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fdsmlib.readers.checks.registry import ON_LINKS
from fdsmlib.readers.columns.choosing import KINDS, WEIGHT, Role, id_names, plain_name
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.inputs.checked_links import checked_links
from fdsmlib.readers.inputs.links import Links, link_columns, read_links, refuse_cells
from fdsmlib.readers.inputs.on_driver import with_table
from fdsmlib.readers.inputs.shaped import shaped_reading, with_conditions
from fdsmlib.readers.options import ReadOptions
from fdsmlib.readers.shaping.conditions import conditions_of
from fdsmlib.readers.summary import describe_reading, kept_and_skipped
from fdsmlib.readers.table import SourceTable, numbered_columns
from fdsmlib.settings.metapath import NetworkSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def read_relation(
    source: object, kinds: tuple[str, str], settings: NetworkSettings, session: SparkSession | None
) -> tuple[Links, str, list[str]]:
    """Return the links of a relation, a line for the log, and the conditions whose column it has.

    ``kinds`` are the two types of node. A column that is named after a type holds its ids; otherwise the
    columns are taken in order. ``session`` fetches sources that only Spark can reach.
    """
    nouns = (*kinds, "weight")
    ends = [
        (Role(f"{place} ({kind})", _column_names(kind) if kinds[0] != kinds[1] else ()), None)
        for place, kind in zip(("first", "second"), kinds, strict=True)
    ]

    def read(table: SourceTable) -> tuple[Links, str, list[str]]:
        refuse_cells(source, table, "Stack it, or give a sparse matrix.")
        weight_col = settings.weight_col
        may_have_weights = not weight_col or plain_name(weight_col) in map(plain_name, table.columns)
        role = WEIGHT if settings.weights and may_have_weights else None
        positions = link_columns(table, ends, weight_col, role)
        names = [*map(plain_name, table.columns), *numbered_columns(len(table.columns))]
        conditions = [test for test in conditions_of(table.reading) if plain_name(str(test.column)) in names]
        first, second = (
            plain_name(table.columns[at]) in end.names for at, (end, _) in zip(positions, ends, strict=False)
        )
        checked = (
            None
            if isinstance(table, Entries)
            else checked_links(table, positions, conditions, (first, second), ("", ""))
        )
        table = checked.table if checked else with_conditions(table, conditions)
        links = read_links(table, positions, nouns)
        kept, skipped = kept_and_skipped(links.is_whole)
        if checked and kept:
            checked.judge(ON_LINKS, links.first.values, links.second.values, kept)
        line = describe_reading(table, positions, nouns, kept, skipped)
        return links.whole(), line, [condition.text for condition in conditions]

    # A type of one letter does not mark a header, because it could easily be an id.
    asked = [kind + end for kind in kinds if len(kind) > 1 for end in ("", "id", "_id", " id")]
    return with_table(
        source, shaped_reading(ReadOptions.of(settings), *asked, settings.weight_col), session, read
    )


def _column_names(kind: str) -> tuple[str, ...]:
    """Return the usual column names for a type. One letter stands for the usual types that start with it."""
    stems = [plain_name(kind)]
    if len(kind) == 1:
        stems += [usual for usual in KINDS.split() if usual[0] == kind.lower()]
    return id_names(" ".join(stems))

"""Read a relation between two types of node, for a meta-path network."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fdsmlib.readers.columns.choosing import KINDS, SOURCE, TARGET, WEIGHT, Role, id_names, plain_name
from fdsmlib.readers.inputs.links import Links, Wanted, link_table, read_links
from fdsmlib.readers.inputs.on_driver import with_table
from fdsmlib.readers.inputs.shaped import shaped_reading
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

    ``kinds`` are the two types of node. A column that is named after a type holds its ids, and two columns
    without such names are taken in order. ``session`` fetches sources that only Spark can reach.
    """
    first, second = (
        Role(f"{place} ({kind})", _column_names(kind) if kinds[0] != kinds[1] else end.names)
        for place, kind, end in zip(("first", "second"), kinds, (SOURCE, TARGET), strict=True)
    )

    def read(table: SourceTable) -> tuple[Links, str, list[str]]:
        names = [*map(plain_name, table.columns), *numbered_columns(len(table.columns))]
        conditions = [
            test.text for test in conditions_of(table.reading) if plain_name(str(test.column)) in names
        ]
        table.reading = table.reading.with_options(where=conditions)
        has_weights = settings.weights and (
            not settings.weight_col or plain_name(settings.weight_col) in names
        )
        sought = {WEIGHT: False} if has_weights else {}
        linked = link_table(
            table, Wanted((first, second), dict.fromkeys(sought, settings.weight_col), sought)
        )
        links, positions = read_links(linked), list(linked.places.values())
        line = describe_reading(
            linked.table, positions, (*kinds, "weight"), *kept_and_skipped(links.is_whole)
        )
        return links.whole(), line, conditions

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

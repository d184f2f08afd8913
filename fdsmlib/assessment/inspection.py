"""``inspect`` shows how a source would be read, and stores nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

from fdsmlib.assessment.run.ingest import limits_for_input
from fdsmlib.delivery import session_of
from fdsmlib.engines import open_engine
from fdsmlib.errors import InputError
from fdsmlib.graph import Graph
from fdsmlib.readers import Edges, ReadOptions
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.faults import shown
from fdsmlib.readers.inputs.bipartite import Trace, read_edges_within
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.readers.summary import HEADERS
from fdsmlib.readers.table import SourceTable
from fdsmlib.redaction import masked
from fdsmlib.settings import Settings, command_options
from fdsmlib.settings.keyword_messages import as_keywords
from fdsmlib.settings.keyword_types import InspectOptions
from fdsmlib.settings.public import public
from fdsmlib.store.place import is_url
from fdsmlib.type_aliases import Source
from fdsmlib.wording import counted

if TYPE_CHECKING:
    from fdsmlib.readers.spark.spread import SpreadGraph

_FIRST_EDGES, _MOST_LISTED = 5, 12


@dataclass(frozen=True)
class Inspection:
    """How a source would be read. `inspect` explains the attributes."""

    source: str
    format: str
    layout: str
    taken: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)
    user_col: str | None = None
    item_col: str | None = None
    first_edges: list[tuple[str, str]] = field(default_factory=list)
    users: int | None = None
    items: int | None = None
    edges: int | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    error: str | None = None

    def __post_init__(self) -> None:
        notes, doubts = ([*map(masked, texts)] for texts in (self.notes, self.doubts))
        vars(self).update(source=masked(self.source), notes=notes, doubts=doubts)

    def lines(self) -> list[str]:
        """Return all but the error, with one fact on each line."""
        facts = [("Source", self.source), ("Format", self.format), ("Layout", self.layout)]
        if self.users is None or self.items is None or self.edges is None:
            facts.append(("Columns", _listed(self.left)))
        else:
            sides = ("Users from", self.user_col), ("Items from", self.item_col)
            facts += [(title, f"column {name!r}") for title, name in sides if name]
            facts += [("Columns taken", _listed(self.taken)), ("Columns left", _listed(self.left))]
            sizes = counted(self.users, "user"), counted(self.items, "item"), counted(self.edges, "edge")
            facts.append(("Graph", ", ".join(sizes)))
            pairs = [f"{shown(user)} has {shown(item)}" for user, item in self.first_edges]
            facts += [("" if at else "First edges", pair) for at, pair in enumerate(pairs)]
        facts += [("Note", note) for note in self.notes] + [("Doubt", doubt) for doubt in self.doubts]
        if not self.doubts and self.error is None:
            facts.append(("Doubts", "none"))
        return [f"{title + ':' if title else '':15}{fact}" for title, fact in facts]

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *([] if self.error is None else [f"{'Error:':15}{self.error}"])])


@public
def inspect(edges: Source, **options: Unpack[InspectOptions]) -> Inspection:
    """Show how `assess` would read a source with these options. Nothing is stored.

    Parameters
    ----------
    edges : path, table, matrix or graph
        Anything that `assess` takes.
    **options

    Returns
    -------
    Inspection
        Print it to see everything. A source that cannot be opened at all raises an error instead.

        source, format, layout
            What was read, and what one of its rows holds.
        taken, left
            The names of the columns that played a part, and of the others.
        user_col, item_col
            The columns of the users and of the items, or None if the layout has no such columns.
        first_edges
            A few edges as (user, item), in the order of their ids.
        users, items, edges
            The sizes of the graph, or None if the reading would stop.
        notes
            What was assumed or left out.
        doubts
            The warnings that `assess` would give, each with the option that settles it.
        error
            The message with which the reading would stop, or None.

    Examples
    --------
    >>> found = inspect({"order": [1, 2], "items": ["tea; jam", "tea"]}, item_separator=";")
    >>> found.users, found.items, found.first_edges, found.doubts
    (2, 2, [('1', 'jam'), ('1', 'tea'), ('2', 'tea')], [])
    """
    found = inspect_input(edges, command_options("inspect", options))
    notes, doubts = ([*map(as_keywords, texts)] for texts in (found.notes, found.doubts))
    return replace(found, notes=notes, doubts=doubts, error=found.error and as_keywords(found.error))


def inspect_input(source: Source, given: Mapping[str, Any]) -> Inspection:
    """Read a source with the checked options ``given``. The texts of the result name flags."""
    settings, trace = Settings(**given), Trace()
    read: Edges[Graph | SpreadGraph] | InputError
    with (
        open_engine(settings, session_of(source)) as engine,
        limits_for_input(engine, settings) as limits,
        fetched(source, engine.session) as local,
    ):
        try:
            read = read_edges_within(limits, local, ReadOptions.of(settings), engine.session, trace)
        except InputError as error:
            if trace.table is None:
                raise
            read = error
    table = trace.table
    assert table is not None
    reading = table.reading
    notes = [*filter(None, [HEADERS.get(table.header, "").strip()]), *reading.log.notes.values()]
    layout = table.layout if isinstance(table, Entries) else table.fixed_layout or settings.layout
    name = str(source) if is_url(source) else table.name
    opened = Inspection(
        name, reading.log.format or "a table", layout, notes=notes, doubts=[*reading.log.doubts.values()]
    )
    if isinstance(read, InputError):
        return replace(opened, left=_titles(table), error=str(read))
    graph, summary, titles = read.graph, read.summary, _titles(table)
    user_ids, head = (read.user_ids, graph) if isinstance(graph, Graph) else graph.head()
    users, items = head.edge_users()[:_FIRST_EDGES].tolist(), head.items[:_FIRST_EDGES].tolist()
    sides = (summary.user_col, summary.item_col)[:: -1 if settings.project == "users" else 1]
    return replace(
        opened,
        taken=[title for at, title in enumerate(titles) if at in trace.taken],
        left=[title for at, title in enumerate(titles) if at not in trace.taken],
        user_col=sides[0] or None,
        item_col=sides[1] or None,
        first_edges=[
            (user_ids[u].as_py(), read.item_ids[i].as_py()) for u, i in zip(users, items, strict=True)
        ],
        users=graph.n_users,
        items=graph.n_items,
        edges=graph.n_edges,
        notes=[*notes, *summary.lines()[1:], *filter(None, [read.unit_search.note])],
        doubts=[*opened.doubts, *filter(None, [read.unit_search.doubt])],
    )


def _titles(table: SourceTable) -> list[str]:
    return [table.title(position) for position in range(len(table.columns))]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(map(shown, names[:_MOST_LISTED])) + more or "none"

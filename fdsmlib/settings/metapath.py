"""The options of ``fdsm metapath``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fdsmlib.settings import shaping
from fdsmlib.settings.kinds import IDS, NAME, PATH, SWITCH, Kind, choice, instance, option, whole
from fdsmlib.settings.shared import TableSettings, options_of
from fdsmlib.type_aliases import PathLike

MEASURES = ("avgsim", "pcrw", "pathsim", "hetesim", "count")


def _relations(value: str | Iterable[str | Sequence[str]]) -> list[tuple[str, str]]:
    """Parse relations, each of which is the text ``A:B=FILE`` or a pair of a name and a file."""
    pairs = []
    for relation in [value] if isinstance(value, str) else value:
        name, source = relation.split("=", 1) if isinstance(relation, str) else relation
        if not (name and source):
            raise ValueError
        pairs.append((name, source))
    return pairs


@dataclass(frozen=True)
class NetworkSettings(TableSettings):
    """The options that the command and `fdsmlib.metapath.Network` have in common."""

    weights: bool = option(
        "ingest",
        SWITCH,
        True,
        "Whether to use the weights of the relations. If not, every link has the weight 1.",
    )
    weight_col: str | None = option(
        "ingest",
        NAME,
        None,
        "The name of the weights' column. A relation without such a column has no weights.",
    )
    where: list[str] | None = option(
        *shaping.WHERE[:3], f"{shaping.WHERE[3]} It applies to each relation that has the column."
    )
    day_first: bool | None = option(*shaping.DAY_FIRST)
    item_separator: str | None = option(
        *shaping.ITEM_SEPARATOR[:3],
        "The cells of each relation's second kind hold lists with this separator.",
    )
    fold_case: bool = option(*shaping.FOLD_CASE)
    measure: str = option(
        "relevance", choice(*MEASURES), "avgsim", "How the relevance of a target to a source is measured."
    )
    source: list[str] | None = option(
        "relevance",
        IDS,
        None,
        "One or more ids of the nodes to start from. By default these are all nodes of the first kind.",
    )
    top_k: int = option(
        "relevance", whole(0), 100, "The number of best targets to keep for each source. 0 keeps all."
    )
    seed: int = option(
        "relevance",
        whole(0),
        0,
        "The seed for clustering, and for the random graphs when a path is assessed.",
    )


@dataclass(frozen=True)
class CommandSettings(NetworkSettings):
    """The options of the command. In Python, these are arguments and methods of the network."""

    relation: list[tuple[str, str]] | None = option(
        "command",
        Kind(
            "A:B=FILE",
            "two kinds and a file, as in P:A=paper_author.csv",
            "Sequence[str]",
            _relations,
            repeats=True,
        ),
        None,
        "A file whose rows join a node of kind A to one of kind B. Repeat this for each relation.",
    )
    path: str | None = option(
        "command",
        instance("PATH", "a text", "str", str),
        None,
        "The kinds of node along the path, such as APC or author-paper-venue.",
    )
    clusters: int | None = option(
        "command",
        whole(2),
        None,
        "Group the nodes into this many clusters by a normalised cut, instead of listing pairs.",
    )
    assess: PathLike | None = option(
        "command",
        PATH,
        None,
        "Instead of listing pairs, assess the path's sources as users and its targets as items, and store "
        "the run in this folder.",
    )


READING_OPTIONS = [name for name, own in options_of(NetworkSettings).items() if own.stage == "ingest"]
COMMANDS = {"metapath": CommandSettings, "metapath.Network": NetworkSettings}

"""Groups of items that belong together, each named by its most central members.

The communities of a whole backbone are huge, because most of its pairs are significant but weak. So each item
keeps only its strongest partners, and the Leiden method runs on those links. Plain modularity also prefers
larger communities in a larger network. The resolution therefore grows with the number of items, which keeps
a group in a large catalogue as readable as one in a small study.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.report.wording import shortened
from fdsmlib.assessment.results.backbone_summary import level_text, why_none_together
from fdsmlib.assessment.results.nouns import Nouns
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.kernels.leiden import find_communities
from fdsmlib.settings.network import Leiden
from fdsmlib.sparse import Matrix, starts_of
from fdsmlib.store.columns import to_arrow, to_table
from fdsmlib.wording import counted

PARTNERS = 20
_PLAIN_ITEMS, _LEAST_SCALE = 200, 0.5
"""With this many linked items, a resolution of 1 is plain modularity."""
_NAMING_MEMBERS, _MEMBER_LENGTH = 3, 60
_SCHEMA = pa.schema(
    [
        ("group", pa.int64()),
        ("name", pa.string()),
        ("size", pa.int64()),
        ("rank", pa.int64()),
        ("item", pa.string()),
        ("centrality", pa.float64()),
    ]
)


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of two items or more, numbered from 0. Those of the highest mean centrality come first."""

    members: np.ndarray
    """The numbers of the items, group by group, and within a group the most central first."""
    starts: np.ndarray
    """Where each group begins in ``members``, and then where the last one ends."""
    centrality: np.ndarray
    """For each of ``members``, the total weight of its links inside its group."""
    group_of: np.ndarray
    """The group of each item of the run, or −1 if it is in none."""
    links: np.ndarray
    """Two rows with the two items of each link inside a group. The heaviest links come first."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    def members_of(self, group: int) -> np.ndarray:
        return self.members[self.starts[group] : self.starts[group + 1]]


def groups_of(run: StoredRun, best: Matrix, resolution: float = 1.0) -> Groups:
    """Find the groups from each item's ``best`` links."""
    n, a, b = best.height, best.entry_rows(), best.columns
    # Squaring lets a few strong links outweigh many weak ones. A pair that both items chose counts twice.
    links = Matrix.of(np.append(a, b), np.append(b, a), np.tile(best.values**2, 2), (n, n), np.add)
    scale = max(np.count_nonzero(links.lengths()) / _PLAIN_ITEMS, _LEAST_SCALE)
    labels, _ = find_communities(links, resolution * scale, Leiden.iterations, Leiden.restarts, Leiden.seed)
    labels = _with_lone_items_joined(labels, links)
    is_inside = labels[links.entry_rows()] == labels[links.columns]
    centrality = links.row_sums(links.values * is_inside) / 2
    cohesion = np.bincount(labels, centrality) / np.bincount(labels).clip(1)
    # The sort is stable, so items of equal centrality stay in the order of their ids.
    order = np.lexsort((-centrality, labels, -cohesion[labels]))
    order = order[cohesion[labels[order]] > 0]
    numbers = np.cumsum(np.diff(labels[order], prepend=-1) != 0) - 1
    item_at, inner = (
        np.argsort(run.model.id_order),
        links.where(is_inside & (links.entry_rows() < links.columns)),
    )
    ends = item_at[np.array([inner.entry_rows(), inner.columns])[:, np.argsort(-inner.values, kind="stable")]]
    members, group_of = item_at[order], np.full(n, -1)
    group_of[members] = numbers
    return Groups(members, starts_of(np.bincount(numbers)), centrality[order], group_of, ends)


def _with_lone_items_joined(labels: np.ndarray, links: Matrix) -> np.ndarray:
    """Put each linked item that is alone in its community into that of its best partner.

    Modularity can leave an item alone just because it has many links, however strong the best of them is.
    """
    items, lengths = np.arange(links.height), links.lengths()
    lone = np.flatnonzero((np.bincount(labels)[labels] == 1) & (lengths > 0))
    rows, leader = links.take(lone), items.copy()
    leader[lone] = rows.columns[np.lexsort((-rows.values, rows.entry_rows()))[rows.starts[:-1]]]
    # Ties go to the lowest number, so the only cycles are two items that chose each other.
    leader = np.where(leader[leader] == items, np.minimum(leader, items), leader)
    while not np.array_equal(leader[leader], leader):
        leader = leader[leader]
    return labels[leader]


def group_names(run: StoredRun, groups: Groups, count: int | None = None) -> list[str]:
    """Name the first ``count`` groups, or all, by the labels or else the ids of their leading members."""
    leaders = [groups.members_of(group)[:_NAMING_MEMBERS] for group in range(len(groups))[:count]]
    rows = run.items.take(to_arrow(np.concatenate([groups.members[:0], *leaders])))
    names = (shortened(row["label"] or row["item"], _MEMBER_LENGTH) for row in rows.to_pylist())
    return [" · ".join([next(names) for _ in members]) for members in leaders]


def group_table(run: StoredRun, groups: Groups) -> pa.Table:
    """Return a row for each member of each group. Groups and ranks count from 1."""
    numbers = groups.group_of[groups.members]
    columns = {
        "group": numbers + 1,
        "name": to_arrow(group_names(run, groups), pa.string()).take(to_arrow(numbers)),
        "size": groups.sizes[numbers],
        "rank": np.arange(len(numbers)) - groups.starts[numbers] + 1,
        "item": run.model.item_ids.take(to_arrow(groups.members)),
        "centrality": groups.centrality,
    }
    return to_table(columns, _SCHEMA)


def group_lines(run: StoredRun, groups: Groups) -> list[str]:
    """Say how many groups there are, how large they are, and which backbone they come from."""
    nouns, found, sizes = Nouns.of(run), run.backbone, groups.sizes
    if not len(groups):
        return [f"There are no groups, because {why_none_together(run)}"]
    basis = f"the backbone of {counted(found.pairs, 'pair')} that are significant {level_text(found)}"
    if found.min_strength:
        basis += f" and reach --min-strength {found.min_strength:g}"
    span = f"{sizes.min():,}" if sizes.min() == sizes.max() else f"{sizes.min():,} to {sizes.max():,}"
    line = f"Found {counted(len(groups), 'group')} of {span} {nouns.items} in {basis}."
    untested = int(np.count_nonzero(~(run.focus.first | run.focus.second))) if run.focus else 0
    if alone := run.record.items - len(groups.members) - untested:
        partner = "partner above chance" if found.negative else "partner"
        line += f" {counted(alone, nouns.item)} {'has' if alone == 1 else 'have'} no {partner} in it."
    if focus := run.stages.focus:
        line += f" Only the pairs chosen by {focus.flags()} were tested"
        line += f", which leaves out {counted(untested, nouns.item)}." if untested else "."
    return [line]

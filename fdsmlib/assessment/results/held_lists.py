"""Keep every item's best partners in memory, for a program that asks ``Run.similar`` again and again."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.assessment.results import frames, stored_lists, summary
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.exports import Rows
from fdsmlib.log import log
from fdsmlib.settings.questions import PartnerFilters

if TYPE_CHECKING:
    import pandas

_MOST_HELD = 4_000_000
"""The most rows that are kept. Each takes about 150 bytes."""


@dataclass(frozen=True)
class _Lists:
    top_k: int
    starts: np.ndarray
    frame: pandas.DataFrame
    warnings: list[str]


class HeldLists:
    """Answers for one state of a run. The first is read alone, and the second question reads all lists."""

    def __init__(self, run: StoredRun) -> None:
        self.run = run
        self._lists: _Lists | None = None
        self._has_answered, self._is_readable = False, True

    def table(self, name: object, filters: PartnerFilters) -> pa.Table:
        """Answer without the held lists."""
        is_first, self._has_answered = not self._has_answered, True
        return frames.typed(self.run, frames.partner_rows(self.run, name, filters, is_first).table())

    def frame(self, name: object, filters: PartnerFilters) -> pandas.DataFrame:
        item = self.run.names.find(name)
        may_hold = self._has_answered and stored_lists.are_stored(self.run, filters)
        lists = self._reaching(filters.top_k) if may_hold else None
        if lists is None or lists.starts[item] == lists.starts[item + 1]:
            return self.table(name, filters).to_pandas()
        for line in lists.warnings:
            log.warning(line)
        frame = lists.frame.take(np.arange(*lists.starts[item : item + 2])[: filters.top_k or None])
        frame.index = range(len(frame))
        return frame

    def _reaching(self, top_k: int) -> _Lists | None:
        """Return lists of at least this length, unless they are too large to keep or cannot be read."""
        run, lists, top_k = self.run, self._lists, top_k or self.run.record.items
        if lists is not None and top_k <= lists.top_k:
            return lists
        if not self._is_readable or min(run.record.items * top_k, 2 * run.scored.rows) > _MOST_HELD:
            return None
        if (found := stored_lists.read_lists(run, top_k)) is None:
            self._is_readable = False
            return None
        table = frames.typed(run, frames.labelled(run, Rows.of(found[1])).table()).combine_chunks()
        starts = np.searchsorted(found[0], np.arange(run.record.items + 1))
        self._lists = lists = _Lists(top_k, starts, table.to_pandas(), summary.warnings(run))
        return lists

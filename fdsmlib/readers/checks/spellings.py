"""Note the ids whose spelling suggests a slip: a word among numbers, or twins such as Heat and heat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_indices, from_numpy, matches, to_mask
from fdsmlib.readers.columns.spelling import without_wide_forms
from fdsmlib.readers.faults import shown
from fdsmlib.readers.reading import Reading

_NUMBERS_PER_WORD = 5


@dataclass(frozen=True)
class Spellings:
    """What is odd about the ids of one side.

    Attributes
    ----------
    count
        The number of ids.
    words
        The first two that are no integers, as far as there are any.
    twins
        The first two of the largest group that `twin_form` makes equal, or none.
    """

    count: int
    words: list[str]
    twins: list[str]

    @classmethod
    def of(cls, ids: pa.Array) -> Spellings:
        words, twins = first_words(ids), []
        if words:
            codes = from_indices(twin_form(ids).dictionary_encode().indices)
            if codes.max() + 1 < len(ids):
                places = np.flatnonzero(codes == np.bincount(codes).argmax())[:2]
                twins = ids.take(from_numpy(places)).to_pylist()
        return cls(len(ids), words, twins)

    def note(self, reading: Reading) -> None:
        """Add a note on a single word among numeric ids, and on two ids that may be spellings of one."""
        if len(self.words) == 1 and self.count > _NUMBERS_PER_WORD:
            word = shown(self.words[0])
            reading.log.note("word", f"{word} was taken as an id, though the others beside it are numbers.")
        if self.twins:
            first, second = self.twins
            twins = f"Ids are taken as typed, so {shown(first)} and {shown(second)} are two."
            if first.casefold() == second.casefold():
                reading.log.warn("twins", f"{twins} To make them one, pass --fold-case.")
            else:
                reading.log.note("twins", twins)


def first_words(ids: pa.Array) -> list[str]:
    """Return the first two ids that are no integers."""
    others = ids.filter(from_numpy(~to_mask(pc.ascii_is_decimal(ids))))
    return others.take(from_numpy(np.flatnonzero(~matches(others, "-[0-9]+"))[:2])).to_pylist()


def twin_form(ids: pa.Array) -> pa.Array:
    """Write the ids so that those which a person would take for one are equal."""
    return pc.utf8_lower(pc.utf8_trim(without_wide_forms(ids), " ."))

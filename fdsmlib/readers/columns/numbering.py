"""`Ids`: one numbering for the ids of several columns, with look-ups in both directions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.readers.buffers import from_indices, from_numpy, from_strings
from fdsmlib.readers.columns.ids import Coded, canonical
from fdsmlib.readers.columns.matching import find_in_graph
from fdsmlib.readers.columns.voting import case_folded, rows_by_value
from fdsmlib.readers.faults import shown

_MOST_SUGGESTED = 20_000


@dataclass(frozen=True)
class Ids:
    """Distinct ids as text, in the order of `ids.canonical`. An id's number is its position.

    ``is_integer`` says that the source had them as integers, so results should too.
    """

    texts: pa.Array
    is_integer: bool = False

    def __len__(self) -> int:
        return len(self.texts)

    def take(self, numbers: np.ndarray) -> pa.Array:
        """Return the ids that have these numbers."""
        return self.texts.take(from_numpy(numbers))

    def integers(self, *columns: str) -> tuple[str, ...]:
        """Return the given column names if the ids are integers, and no names otherwise."""
        return columns if self.is_integer else ()

    def find(self, ids: Coded) -> np.ndarray:
        """Return the number of each row's id, or -1 if it is unknown."""
        return np.append(find_in_graph(ids, self.texts), np.int32(-1))[ids.codes]

    def require(self, names: Sequence[str], noun: str) -> np.ndarray:
        """Return the numbers of distinct ids. An unknown one is an error, which calls it a ``noun``."""
        numbers = self.find(coded(names))
        if (numbers < 0).any():
            name = names[int(numbers.argmin())]
            hint = did_you_mean(name, self.texts[:_MOST_SUGGESTED].to_pylist())
            hint = hint or f" Ids look like {shown(self.texts[0].as_py())}."
            raise InputError(f"There is no {noun} {shown(name)}.{hint}")
        return numbers


def coded(names: Sequence[str]) -> Coded:
    """Return distinct names as a column."""
    return Coded(np.arange(len(names), dtype=np.int32), from_strings(names))


def unite(
    columns: Sequence[Coded], is_integer: bool, fold_case: bool = False, rows: Sequence[np.ndarray] = ()
) -> tuple[Ids, list[np.ndarray]]:
    """Number the ids of several columns together.

    Return the ids that occur in any row, and each column as an array of their numbers. A missing id stays -1.
    ``is_integer`` is passed on to `Ids`. With ``fold_case``, ids that differ only in case are one. If the
    first columns hold distinct values, ``rows`` says for how many rows each entry stands.
    """
    used = [column.used() for column in columns]
    texts = [column.values.take(from_numpy(codes)) for column, codes in zip(columns, used, strict=True)]
    merged = pa.concat_arrays([values.cast(pa.string()) for values in texts]).dictionary_encode()
    united = Coded(from_indices(merged.indices), merged.dictionary)
    if fold_case:
        counts = [
            rows_by_value(column, times)[codes] for column, times, codes in zip_longest(columns, rows, used)
        ]
        united = case_folded(united, np.concatenate(counts))
    united = canonical(united)
    numbered, first = [], 0
    for column, codes in zip(columns, used, strict=True):
        numbers = np.full(len(column.values) + 1, -1, np.int32)
        numbers[codes] = united.codes[first : first + len(codes)]
        numbered.append(numbers[column.codes])
        first += len(codes)
    return Ids(united.values, is_integer), numbered

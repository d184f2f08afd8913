"""The numbers that follow from the names of the users' units. A user without a name is a unit of its own."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fdsmlib.readers.buffers import from_indices


def unit_numbers(names: pa.Array) -> np.ndarray:
    """Number the units from 0, in the order of their first users.

    >>> unit_numbers(pa.array(["bo", None, "ann", "bo", None])).tolist()
    [0, 1, 2, 0, 3]
    """
    codes = from_indices(names.dictionary_encode().indices)
    # The codes follow the first occurrences, so a unit's first user is where their maximum rises.
    is_first = np.diff(np.maximum.accumulate(codes), prepend=-1) > 0
    numbers = np.cumsum(is_first | (codes < 0), dtype=np.int32) - np.int32(1)
    numbers[codes >= 0] = numbers[is_first][codes[codes >= 0]]
    return numbers


def unit_keys(names: pa.Array, first_user: int) -> np.ndarray:
    """Return a 64-bit hash of the unit of some users, who are numbered from ``first_user`` on."""
    encoded = names.dictionary_encode()
    codes, distinct = from_indices(encoded.indices), encoded.dictionary
    # Negative, so that they differ from all that is hashed for a name.
    keys = _mixed(-1 - first_user - np.arange(len(names)))
    if len(distinct):
        _, offsets, text = distinct.buffers()
        ends = np.frombuffer(offsets, np.int32, len(distinct) + 1)
        places = np.arange(ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
        letters = _mixed((places + 1) << 8 | np.frombuffer(text, np.uint8, ends[-1]))
        keys[codes >= 0] = np.add.reduceat(letters, ends[:-1])[codes[codes >= 0]]
    return keys.view(np.int64)


def units_sum(names: pa.Array, first_user: int) -> int:
    """Return what such users add to the digest of the units. The parts of a graph add up to the whole."""
    users = _mixed(first_user + np.arange(len(names))).view(np.int64)
    return int(_mixed(unit_keys(names, first_user) ^ users).sum())


def units_digest(total: int) -> str:
    return f"{total % 2**64:016x}"


def _mixed(numbers: np.ndarray) -> np.ndarray:
    """Scramble integers one to one, with the last step of SplitMix64."""
    bits = numbers.astype(np.uint64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ bits >> np.uint64(31)

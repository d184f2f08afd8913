"""Numbered files of lists, which tasks write on their own and read by ranges.

A file holds the number of its lists, their lengths, a checksum of each, and then their words. Its name
states its size, so a listing of the folder tells a finished file from one that a killed task has left.
"""

import re
import uuid
from collections.abc import Sequence

import numpy as np

from fdsmlib.errors import InputError
from fdsmlib.kernels.summed_lists import Lists
from fdsmlib.store.place import Place

_NAME = re.compile(r"(\d+)-(\d+)-[0-9a-f]{32}")
_WORD = np.dtype("<u4")


def write(folder: Place, number: int, parts: Sequence[Lists]) -> None:
    """Write the lists of all ``parts`` to one file. A repeated task never writes over another's file."""
    arrays = [
        np.array([sum(len(part.lengths) for part in parts)]),
        *(part.lengths for part in parts),
        *map(_checksums, parts),
        *(part.words for part in parts),
    ]
    size = _WORD.itemsize * sum(map(len, arrays))
    with (folder / f"{number}-{size}-{uuid.uuid4().hex}").create() as file:
        for array in filter(len, arrays):
            file.write(array.astype(_WORD, copy=False).view(np.uint8).data)


def finished(folder: Place) -> dict[int, Place]:
    """Return a finished file for each number that has one."""
    found = {}
    for name, size in sorted(folder.files().items()):
        if (match := _NAME.fullmatch(name)) and int(match[2]) == size:
            found[int(match[1])] = folder / name
    return found


def count_lists(file: Place) -> int:
    with file.open() as source:
        return int.from_bytes(source.read(_WORD.itemsize), "little")


def read(file: Place, first: int = 0, stop: int | None = None) -> Lists:
    """Read the lists from ``first`` to ``stop``, or to the file's end."""
    with file.open() as source:
        size = source.size()

        def words(start: int, count: int) -> np.ndarray:
            _check(file, (start + count) * _WORD.itemsize <= size)
            source.seek(start * _WORD.itemsize)
            return np.frombuffer(source.read_buffer(count * _WORD.itemsize), _WORD)

        n_lists = int(words(0, 1)[0])
        stop = n_lists if stop is None else stop
        _check(file, stop <= n_lists)
        lengths, checksums = words(1, stop), words(1 + n_lists + first, stop - first)
        before, own = (int(side.sum(dtype=np.int64)) for side in (lengths[:first], lengths[first:]))
        lists = Lists(lengths[first:], words(1 + 2 * n_lists + before, own))
    _check(file, np.array_equal(_checksums(lists), checksums))
    return lists


def _checksums(lists: Lists) -> np.ndarray:
    """Return the sum of each list's words and its length, plus 1 so that a file of zeros does not pass."""
    sums, is_used = lists.lengths.astype(np.uint32) + np.uint32(1), lists.lengths > 0
    sums[is_used] += np.add.reduceat(lists.words, lists.starts()[:-1][is_used], dtype=np.uint32)
    return sums


def _check(file: Place, holds: bool) -> None:
    if not holds:
        raise InputError(
            f"{file} is damaged. Delete the run's folder .pairs or .pairs-2, and run fdsm score, "
            "which counts it again."
        )

"""The counted rows of a divided graph, in a folder of the run that can always be made again.

The folder holds ``layout.npz``, the files of the shares in ``rows``, and until all of those are finished, the
parts of whole users in ``users``. A share's file has a list of the earlier items for each of its rows, and
then a list of the later items for each.
"""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import pairwise

import numpy as np

from fdsmlib.assessment.null.divided import list_files
from fdsmlib.assessment.null.divided.bands import Bands
from fdsmlib.graph import Outline
from fdsmlib.kernels.overlaps import NO_HEAVY_USERS, Row, overlaps_of_pairs
from fdsmlib.kernels.summed_lists import Lists, Rows
from fdsmlib.store.place import Place

USERS, ROWS = "users", "rows"
_LAYOUT = "layout.npz"
_VERSION = 2


@dataclass(frozen=True, eq=False)
class DividedGraph:
    """Where a graph's co-occurrences are stored. It is small enough to send to every task."""

    folder: Place
    outline: Outline
    bands: Bands
    hubs: Lists
    """The users who are not in the stored rows."""
    files: dict[int, Place]
    """The file of each share that is finished."""

    @classmethod
    def open(cls, folder: Place, fingerprint: str) -> DividedGraph | None:
        """Return what the folder holds, or None if that is nothing, damaged, or made for another graph."""
        try:
            with np.load(io.BytesIO((folder / _LAYOUT).read_bytes())) as stored:
                version, _, made_for = str(stored["made_for"]).partition(" ")
                if made_for != fingerprint or int(version) > _VERSION:
                    return None
                arrays = [stored[f"arr_{number}"] for number in range(len(stored) - 1)]
        except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        if version == "1":
            arrays.insert(4, np.empty(0, np.int64))
        return cls(folder, Outline(*arrays[:5]), Bands(*arrays[5:7]), Lists(*arrays[7:]), {}).listed()

    @property
    def has_weights(self) -> bool:
        """Rows that were stored in version 1 hold only the numbers of shared users."""
        return len(self.outline.item_weights) > 0

    def save(self, fingerprint: str) -> None:
        content = io.BytesIO()
        arrays = *astuple(self.outline), *astuple(self.bands), *self.hubs
        np.savez(content, *arrays, made_for=f"{_VERSION} {fingerprint}")
        (self.folder / _LAYOUT).write_bytes(content.getvalue())

    def listed(self) -> DividedGraph:
        """Return the same graph with the files that are finished now."""
        return replace(self, files=list_files.finished(self.folder / ROWS))

    @property
    def missing(self) -> list[int]:
        """The shares that are still to be counted."""
        return [share for share in range(self.bands.n_shares) if share not in self.files]

    def rows(self, cuts: np.ndarray, is_whole: bool) -> Iterator[Rows]:
        """Yield the rows from ``cuts[0]`` to ``cuts[-1]``, cut at least there.

        Unless they are to be whole, they may lack the items that come after their own.
        """
        bands = self.bands
        inner = bands.cuts[(bands.cuts > cuts[0]) & (bands.cuts < cuts[-1])]
        for first, stop in pairwise(np.union1d(cuts, inner).tolist()):
            band = int(np.searchsorted(bands.cuts, first, "right")) - 1
            low, high = bands.cuts[band : band + 2].tolist()
            counted = [
                list_files.read(self.files[share], half + first - low, half + stop - low)
                for share in range(*bands.first_shares[band : band + 2])
                for half in ((0, high - low) if is_whole else (0,))
            ]
            yield Rows.of(first, stop, [self.hubs], counted)

    def overlaps(self, item: int) -> np.ndarray:
        """Return the overlap of each other item with this one, in the form of ``kernels.summed_lists``."""
        n_items, rows = self.outline.n_items, next(self.rows(np.array([item, item + 1]), is_whole=True))
        pairs = np.full(n_items, item, np.int32), np.arange(n_items, dtype=np.int32)
        return overlaps_of_pairs(rows, NO_HEAVY_USERS, Row.of(n_items, NO_HEAVY_USERS), *pairs)

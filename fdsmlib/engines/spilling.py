"""Shuffles for data that grows with the number of pairs, and so may not fit into memory.

Spark's own shuffle goes through the executors' disks. In process, `Blocks.regroup` would hold every piece, so
here the pieces go through temporary files.
"""

from __future__ import annotations

import os
import pickle
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from fdsmlib.concurrency import remove_own_folder
from fdsmlib.engines.blocks import Blocks, built, cut
from fdsmlib.engines.frame_values import FrameValues
from fdsmlib.engines.interface import BlockT, Engine, ResultT, SharedT, ValueT
from fdsmlib.engines.keyed import Entries, KeyedValues


class _Folder:
    """A private temporary folder, which is deleted once nothing refers to it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="fdsmlib-"))
        weakref.finalize(self, remove_own_folder, self.path, os.getpid())


@dataclass(frozen=True)
class _Spilled:
    """A value in a file. It keeps its folder alive."""

    folder: _Folder
    name: str
    offset: int


def _spill(folder: _Folder, entries: Entries) -> Iterator[tuple[int, _Spilled]]:
    name = uuid.uuid4().hex
    with (folder.path / name).open("wb") as file:
        for key, value in entries:
            yield int(key), _Spilled(folder, name, file.tell())
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)


def _load(spilled: _Spilled) -> Any:
    with (spilled.folder.path / spilled.name).open("rb") as file:
        file.seek(spilled.offset)
        return pickle.load(file)


def _on_disk(values: KeyedValues) -> KeyedValues:
    return values.piped(_spill, _Folder())


def shuffled_on_disk(
    values: KeyedValues, produce: Callable[[Any, int, Any], Entries], state: object
) -> KeyedValues:
    """Shuffle what ``produce`` yields, in process. Only the places of the values in files pass the driver."""
    arrived = _on_disk(values.flat_map(produce, state)).shuffled(1)
    return arrived.map(lambda _state, _key, spilled: map(_load, spilled))


def regroup_on_disk(
    engine: Engine,
    blocks: Blocks[BlockT],
    split: Callable[[SharedT, BlockT], list[ValueT]],
    build: Callable[[SharedT, int, list[ValueT]], ResultT],
    state: SharedT,
    count: int,
) -> Blocks[ResultT]:
    """Do what `Blocks.regroup` does, with only the blocks that are being worked on in memory."""
    if isinstance(blocks.values, FrameValues):
        # Otherwise the tasks after this shuffle would also receive the state of all the steps before it.
        blocks = Blocks(blocks.values.kept(), len(blocks))
    if engine.session is not None:
        return blocks.regroup(split, build, state, count)
    regrouped = shuffled_on_disk(blocks.values, partial(cut, split), state).map(partial(built, build), state)
    return Blocks(_on_disk(regrouped).kept(), count).then(lambda _state, spilled: _load(spilled))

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
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdsmlib.concurrency import remove_own_folder
from fdsmlib.engines.interface import Blocks, BlockT, Engine, ResultT, SharedT, TaskT, ValueT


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


def _spill(folder: _Folder, values: Iterable[object]) -> list[_Spilled]:
    name, spilled = uuid.uuid4().hex, []
    with (folder.path / name).open("wb") as file:
        for value in values:
            spilled.append(_Spilled(folder, name, file.tell()))
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
    return spilled


def _load(_state: None, spilled: _Spilled) -> Any:
    with (spilled.folder.path / spilled.name).open("rb") as file:
        file.seek(spilled.offset)
        return pickle.load(file)


def regroup_on_disk(
    engine: Engine,
    blocks: Blocks[BlockT],
    split: Callable[[SharedT, BlockT], list[ValueT]],
    build: Callable[[SharedT, int, list[ValueT]], ResultT],
    state: SharedT,
    count: int,
) -> Blocks[ResultT]:
    """Do what `Blocks.regroup` does, with only the blocks that are being worked on in memory."""
    if engine.session is not None:
        return blocks.regroup(split, build, state, count)
    for_pieces, for_blocks = _Folder(), _Folder()
    by_block = blocks.map(lambda shared, block: _spill(for_pieces, split(shared, block)), state)

    def build_block(shared: SharedT, number: int) -> _Spilled:
        built = build(shared, number, [_load(None, pieces[number]) for pieces in by_block])
        return _spill(for_blocks, [built])[0]

    return engine.spread(engine.map(build_block, state, range(count))).then(_load)


def shuffle_on_disk(
    engine: Engine,
    produce: Callable[[SharedT, TaskT], Iterable[tuple[int, ValueT]]],
    consume: Callable[[SharedT, int, Iterator[ValueT]], ResultT],
    shared: SharedT,
    tasks: Sequence[TaskT],
) -> dict[int, ResultT]:
    """Do the work of `Engine.shuffle` for an engine whose workers are in this process."""
    folder = _Folder()

    def spill_task(shared: SharedT, task: TaskT) -> list[tuple[int, _Spilled]]:
        keys: list[int] = []

        def values() -> Iterator[ValueT]:
            for key, value in produce(shared, task):
                keys.append(int(key))
                yield value

        spilled = _spill(folder, values())
        return list(zip(keys, spilled, strict=True))

    by_key = defaultdict(list)
    for entries in engine.map(spill_task, shared, tasks):
        for key, spilled in entries:
            by_key[key].append(spilled)

    def consume_key(shared: SharedT, key: int) -> ResultT:
        return consume(shared, key, (_load(None, spilled) for spilled in by_key[key]))

    used = sorted(by_key)
    return dict(zip(used, engine.map(consume_key, shared, used), strict=True))

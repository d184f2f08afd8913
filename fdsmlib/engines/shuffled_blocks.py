"""Blocks that come out of a shuffle, for a result that grows with the number of pairs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from fdsmlib.engines.blocks import Blocks, built, cut
from fdsmlib.engines.frame_values import FrameValues
from fdsmlib.engines.interface import Engine, ResultT, SharedT, TaskT, ValueT, deal
from fdsmlib.engines.listed_values import ListedValues
from fdsmlib.engines.spilling import regroup_on_disk

_TASKS_PER_WORKER = 4


def regroup_once(
    engine: Engine,
    sources: Sequence[TaskT],
    split: Callable[[SharedT, TaskT], list[ValueT]],
    build: Callable[[SharedT, int, list[ValueT]], ResultT],
    state: SharedT,
    count: int,
) -> Blocks[ResultT]:
    """Do what `Blocks.regroup` does to small ``sources``, and keep the pieces off the driver.

    Without RDDs, a Spark engine's usual blocks lie on the driver, so a DataFrame holds these. Each use
    shuffles them again.
    """
    blocks = engine.spread(sources)
    if engine.session is None or not isinstance(blocks.values, ListedValues) or len(sources) < 2:
        return regroup_on_disk(engine, blocks, split, build, state, count)
    hands = FrameValues.of(engine.session, deal(list(enumerate(sources)), _TASKS_PER_WORKER * engine.workers))
    pieces = hands.flat_map(lambda _state, _number, hand: hand).flat_map(partial(cut, split), state)
    return Blocks(pieces.shuffled(count).map(partial(built, build), state), count)

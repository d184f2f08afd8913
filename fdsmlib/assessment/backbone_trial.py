"""Find a backbone without storing it, so that a trial does not change what later commands use."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.parquet as pq

from fdsmlib.assessment.records.stages import BackboneFound, SignificanceTest
from fdsmlib.assessment.results import backbone, frames
from fdsmlib.assessment.stages import Stages
from fdsmlib.engines.output import Output
from fdsmlib.engines.spilling import regroup_on_disk
from fdsmlib.exports import Rows
from fdsmlib.store.place import Place
from fdsmlib.store.table import Table


def tried_backbone(stages: Stages) -> tuple[Output, BackboneFound]:
    """Return the backbone that the settings ask for, with labels, and what its tests found."""
    run, engine = stages.run, stages.engine
    table = Table(run.folder.scratch / "tried")
    files, found = stages.stage_backbone(SignificanceTest(**stages.settings.of_stages("backbone")), table)
    empty = frames.labelled(run, Rows.of(backbone.SCHEMA.empty_table())).table()
    integers = tuple(frames.integer_columns(run, empty.schema.names))
    if not files:
        return Output.of(empty, integers), found
    # The scratch folder goes when the run is unlocked, and a DataFrame is read later. So the rows move now.
    places = engine.spread([(number, table.staging / file.path) for number, file in enumerate(files)])
    parts = regroup_on_disk(engine, places, _read, _labelled, (run.items, len(files)), len(files))
    parts.map(_size)
    return Output(empty.schema, parts, integers), found


def _read(state: tuple[pa.Table, int], file: tuple[int, Place]) -> list[pa.Table | None]:
    number, place = file
    with place.open() as source:
        rows = pq.ParquetFile(source).read()
    return [rows if part == number else None for part in range(state[1])]


def _labelled(state: tuple[pa.Table, int], number: int, pieces: list[pa.Table | None]) -> pa.Table:
    items = state[0]
    return Rows.of(pieces[number]).with_labels(items["item"], items["label"]).table()


def _size(_state: None, part: pa.Table) -> int:
    return len(part)

"""Use the backbone of a stored run as a network."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.assessment.api import Run
from fdsmlib.assessment.results import frames
from fdsmlib.assessment.results.backbone_notes import backbone_used
from fdsmlib.assessment.results.backbone_summary import why_none_together
from fdsmlib.assessment.run.folder import RunFolder
from fdsmlib.assessment.run.stored_run import StoredRun
from fdsmlib.delivery import session_of
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.store import catalog
from fdsmlib.store.place import Place
from fdsmlib.store.table import Table
from fdsmlib.type_aliases import Frame, Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def edges_of(source: Source | Run[Frame], as_lengths: bool, session: SparkSession | None) -> Source:
    """Return the edges of the backbone if ``source`` is a run or a run's path, and else ``source`` itself.

    The edges are the pairs that occur together more often than by chance. An edge's weight is the pair's
    strength or, with ``as_lengths``, 1 / strength. Given a ``session``, they come as a Spark DataFrame.
    """
    if isinstance(source, Run):
        return _positive_pairs(source._stored(), as_lengths, session)
    if isinstance(source, str | os.PathLike) and _is_run(os.fspath(source)):
        return _positive_pairs(StoredRun(RunFolder(source, session)), as_lengths, session)
    return source


def session_of_edges(source: Source | Run[Frame]) -> SparkSession | None:
    return source._session if isinstance(source, Run) else session_of(source)


def _is_run(path: str) -> bool:
    if not path:
        return False
    if path.startswith(catalog.PREFIX):
        return True
    place = Place.of(path)
    return place.exists() and place.size() is None and Table(place / "run").exists()


def _positive_pairs(run: StoredRun, as_lengths: bool, session: SparkSession | None) -> pa.Table | DataFrame:
    snapshot, found = run.snapshot("backbone"), run.backbone
    if found.pairs == found.negative:
        remedy = "with a lower --min-strength" if found.too_weak else "with a higher --alpha"
        raise InputError(
            f"The backbone of {run.folder.name} gives no network, because {why_none_together(run)} Make it "
            f"again {remedy if found.tests_above else 'without --avoid'}: {run.command('backbone')}"
        )
    for line in backbone_used(run):
        log.info(line)
    if session is not None:
        frame = frames.spark_frame(run, "backbone", session).where("sign > 0 AND strength > 0")
        weight = "1 / strength" if as_lengths else "strength"
        return frame.selectExpr("item_a AS src", "item_b AS dst", f"{weight} AS weight")
    pairs = frames.typed(run, snapshot.read(["item_a", "item_b", "strength", "sign"]))
    pairs = pairs.filter((pc.field("sign") > 0) & (pc.field("strength") > 0))
    weights = pc.divide(1.0, pairs["strength"]) if as_lengths else pairs["strength"]
    return pa.table({"src": pairs["item_a"], "dst": pairs["item_b"], "weight": weights})

"""Reading the ratings, the pairs and the labels that a recommender is given, with a log line for each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.engines import Engine
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers import describe_labels, read_labels
from fdsmlib.readers.columns.choosing import RATING, Role
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.numbering import Ids
from fdsmlib.readers.columns.spelling import without_case
from fdsmlib.readers.inputs.ratings import Interactions, read_interactions
from fdsmlib.readers.sources.remote import fetched
from fdsmlib.settings.recommend import Compare, OptionValue, PairSettings
from fdsmlib.type_aliases import Source
from fdsmlib.wording import counted


def read_rows(
    source: Source,
    settings: PairSettings,
    engine: Engine,
    wanted: dict[Role, bool],
    model_options: Mapping[str, OptionValue] | None = None,
) -> Interactions:
    """Read a table of users and items.

    ``wanted`` names the further columns to look for, and says whether each is required. If ``model_options``
    is given, the rows are pairs for that model to predict. They then keep their order and their repeats, and
    the column names that the model was fitted with apply again.
    """
    merge_repeats = model_options is None
    with fetched(source, engine.session) as local:
        rows, summary = read_interactions(
            local, settings, engine.session, wanted, merge_repeats, model_options
        )
    log.info(summary)
    return rows


def read_test_rows(
    source: Source, learning: Interactions, settings: Compare, engine: Engine, needs_ratings: bool
) -> Interactions:
    """Read test ratings, and number them by the ids of ``learning``. An id that it lacks gets -1.

    A pair that is also in ``learning`` is left out, because no list may hold it.
    """
    test = read_rows(source, settings, engine, {RATING: needs_ratings})

    def numbers(ids: Ids | None, own: Ids | None, column: np.ndarray) -> np.ndarray:
        if ids is None or own is None:
            return column
        if settings.fold_case:
            return Ids(without_case(ids.texts)).find(Coded(column, without_case(own.texts)))
        return ids.find(Coded(column, own.texts))

    test = replace(
        learning,
        users=numbers(learning.user_ids, test.user_ids, test.users),
        items=numbers(learning.item_ids, test.item_ids, test.items),
        contexts=numbers(learning.context_ids, test.context_ids, test.contexts),
        ratings=test.ratings,
        times=test.times,
    )
    is_known = (test.users >= 0) & (test.items >= 0)
    is_seen = is_known & np.isin(
        *(rows.users.astype(np.int64) << 32 | rows.items for rows in (test, learning))
    )
    if not is_known.any():
        raise InputError(
            "No row of --test has both a user and an item of the training ratings. Use the same ids and the "
            "same columns in both."
        )
    if is_seen[is_known].all():
        raise InputError(
            "--test repeats pairs of the training ratings, and has no other. Give held-out pairs."
        )
    if is_seen.any():
        log.warning(f"Left out {counted(int(is_seen.sum()), 'test rating')} whose pair is also in training.")
    return test.take(~is_seen)


def read_item_labels(source: Source, rows: Interactions, encoding: str | None) -> pa.Array:
    """Return the label of each item of ``rows``, in the order of the items' numbers."""
    labels = read_labels(source, rows.item_ids.texts, encoding)
    if rows.labels is not None:
        labels = pc.coalesce(labels, rows.labels)
    log.info(describe_labels(labels, rows.item_ids.texts))
    return labels

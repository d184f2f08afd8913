"""The tables with which a trained model answers: predictions, top lists, similar items and explanations."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fdsmlib.engines import Engine
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.log import log
from fdsmlib.readers.buffers import from_numpy, from_strings, to_indices
from fdsmlib.readers.columns.ids import Coded
from fdsmlib.readers.columns.numbering import Ids, coded
from fdsmlib.readers.faults import shown
from fdsmlib.readers.inputs.item_lists import read_basket, read_candidates
from fdsmlib.recommend.baskets import Baskets
from fdsmlib.recommend.models import cosine
from fdsmlib.recommend.reading import read_rows
from fdsmlib.recommend.scoring import (
    all_scores,
    best_by_neighbours,
    best_items,
    best_of_rows,
    pair_scores,
    reasons,
)
from fdsmlib.recommend.trained import Trained
from fdsmlib.settings.recommend import SOFT_LEVERAGE, Predict, Similar, Top
from fdsmlib.sparse import Matrix, stacked
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Source
from fdsmlib.wording import counted

_PAIRS_PER_BLOCK = 1 << 18
_SCORES_AT_A_TIME = 1 << 21
_SCORES_PER_BLOCK = 1 << 26
_MET_BY_A_USER = 1 << 13
"""About how many neighbours the items of a user have."""
_MOST_SHOWN = 5


def portions(count: int, size: int) -> list[slice]:
    return [slice(first, first + max(size, 1)) for first in range(0, count, max(size, 1))]


def user_portions(model: Trained, count: int) -> list[slice]:
    """Cut ``count`` users into slices so small that their scores for all items fit in memory."""
    return portions(count, _SCORES_AT_A_TIME // model.seen.width)


def predict_pairs(model: Trained, source: Source, engine: Engine, settings: Predict) -> Output:
    """Read a table of pairs from ``source``, and return the table of `Model.predict`."""
    if settings.context_col is not None and model.context_ids is None:
        raise InputError("--context-col needs a tfmap model that was fitted with one.")
    pairs = read_rows(source, settings, engine, {}, model.options)
    users = model.user_ids.find(Coded(pairs.users, pairs.user_ids.texts))
    items = model.item_ids.find(Coded(pairs.items, pairs.item_ids.texts))
    contexts = np.full(len(users), -1)
    if model.context_ids is not None and pairs.context_ids is not None:
        contexts = model.context_ids.find(Coded(pairs.contexts, pairs.context_ids.texts))
    if strangers := int((~model.known_users[users] | ~model.known_items[items]).sum()):
        instead = (
            "the item's number of users"
            if model.rating_scale is None
            else "the mean rating and the known bias"
        )
        log.warning(
            f"The model knows nothing of the user or the item in {counted(strangers, 'pair')}. "
            f"The fallback is {instead}."
        )
    columns = pairs.users, pairs.items, users, items, contexts
    blocks = engine.spread(
        [[column[part] for column in columns] for part in portions(len(users), _PAIRS_PER_BLOCK)]
    )
    state = model, pairs.user_ids, pairs.item_ids
    integers = pairs.user_ids.integers("user") + pairs.item_ids.integers("item")
    return Output(
        _predicted(state, [column[:0] for column in columns]).schema, blocks.then(_predicted, state), integers
    )


def _predicted(state: tuple[Trained, Ids, Ids], block: list[np.ndarray]) -> pa.Table:
    model, user_ids, item_ids = state
    given_users, given_items, users, items, contexts = block
    scores, is_fallback = pair_scores(model, users, items, contexts)
    columns = {
        "user": user_ids.take(given_users),
        "item": item_ids.take(given_items),
        "prediction": to_arrow(scores),
    }
    return pa.table(columns | {"fallback": from_numpy(is_fallback)} | _labels(model, label=items))


class _Request(NamedTuple):
    """What the lists of all users have in common."""

    model: Trained
    context: int
    top_k: int
    allowed: np.ndarray | None


def _allowed(model: Trained, settings: Similar) -> np.ndarray | None:
    return read_candidates(
        settings.only, settings.exclude, model.item_ids.texts, model.labels, settings.encoding
    )


def top_items(baskets: Baskets, engine: Engine, settings: Top) -> Output:
    """Return the table of `Model.top`, for the users or the basket that ``settings`` name."""
    if settings.basket is not None:
        return _basket_list(baskets, settings)
    model = baskets.model
    names, users, context = model.user_ids.texts, np.arange(len(model.user_ids)), -1
    if settings.user is not None:
        names, users = from_strings(settings.user), model.user_ids.find(coded(settings.user))
    if settings.context is not None:
        if model.context_ids is None:
            raise InputError("--context needs a tfmap model that was fitted with --context-col.")
        context = model.context_ids.require([settings.context], "context")[0]
    if strangers := int((~model.known_users[users]).sum()):
        log.warning(
            f"The model has learned nothing about {counted(strangers, 'user')}. "
            "The fallback is the most popular items."
        )
    parts = portions(len(users), _users_per_block(model, len(users), engine.workers, settings.top_k))
    blocks = engine.spread(
        [(names.take(to_indices(np.arange(len(users))[part])), users[part]) for part in parts]
    )
    state = _Request(model, context, settings.top_k, _allowed(model, settings))
    schema = _lists(state, (names[:0], users[:0])).schema
    integers = _integer_items(model, schema)
    if all(re.fullmatch(r"-?\d{1,18}", name) for name in settings.user or []):
        integers += model.user_ids.integers("user")
    return Output(schema, blocks.then(_lists, state), integers)


def _users_per_block(model: Trained, users: int, workers: int, top_k: int) -> int:
    """Choose blocks that are large enough to be worth a task, but whose tables stay moderate in size."""
    width = model.seen.width
    scored = width if model.learned.has_dots else min(width, _MET_BY_A_USER)
    share = np.clip(-(-users // workers), _SCORES_AT_A_TIME // scored, _SCORES_PER_BLOCK // scored)
    return min(int(share), _PAIRS_PER_BLOCK // min(top_k or width, width))


def _best(state: _Request, users: np.ndarray) -> Matrix:
    """Return the users' lists. All items get a score only where the neighbours alone cannot decide."""
    model, context, top_k, allowed = state
    needs_all = ~model.known_users[users] | model.learned.has_dots
    lists = [] if model.learned.has_dots else [best_by_neighbours(model, users[~needs_all], allowed, top_k)]
    others = users[needs_all]
    for part in user_portions(model, len(others)) or [slice(0)]:
        scores = all_scores(model, others[part], np.full(len(others[part]), context))
        if allowed is not None:
            scores += np.where(allowed, 0, -np.inf)
        lists.append(best_items(model, others[part], scores, top_k))
    return stacked(lists).take(np.argsort(np.argsort(needs_all, kind="stable")))


def _lists(state: _Request, block: tuple[pa.Array, np.ndarray]) -> pa.Table:
    (names, users), model = block, state.model
    best = _best(state, users)
    rows, leaders = best.entry_rows(), None
    is_known = model.known_users[users][rows]
    if (near := model.learned.neighbours) is not None:
        leaders = np.where(is_known, reasons(model.liked, near, users[rows].clip(0), best.columns)[1], -1)
    return _ranked(model, best, ~is_known, leaders).add_column(0, "user", names.take(to_indices(rows)))


def _basket_list(baskets: Baskets, settings: Top) -> Output:
    if settings.user is not None:
        raise InputError(
            "Give --user or --basket, not both. To keep a basket's items out of a user's list, name them "
            "with --exclude instead."
        )
    if settings.context is not None:
        raise InputError("A basket is completed for all contexts together. Leave out --context.")
    model = baskets.model
    is_in_basket, unknown = read_basket(settings.basket, model.item_ids.texts, model.labels)
    best, leaders, is_fallback = baskets.complete(is_in_basket, _allowed(model, settings), settings.top_k)
    if len(unknown):
        names = ", ".join(map(shown, unknown[:_MOST_SHOWN].to_pylist()))
        more = ", ..." if len(unknown) > _MOST_SHOWN else ""
        log.warning(f"Passed over {counted(len(unknown), 'unknown item')} in the basket: {names}{more}.")
    if is_fallback and (len(unknown) or is_in_basket.any()):
        log.warning(
            "The model has learned nothing about the basket's items. The fallback is the most popular items."
        )
    table = _ranked(model, best, np.full(len(leaders), is_fallback), leaders)
    return Output.of(table, _integer_items(model, table.schema))


def _ranked(model: Trained, best: Matrix, is_fallback: np.ndarray, leaders: np.ndarray | None) -> pa.Table:
    """Return the rows of the lists ``best``. ``leaders`` holds the items for the column ``because``."""
    columns = {
        "item": model.item_ids.take(best.columns),
        "rank": to_arrow(np.arange(len(best.columns)) - best.starts[best.entry_rows()] + 1),
        "prediction": to_arrow(best.values),
        "fallback": from_numpy(is_fallback),
    }
    if leaders is None:
        return pa.table(columns | _labels(model, label=best.columns))
    columns["because"] = model.item_ids.texts.take(to_indices(leaders))
    return pa.table(columns | _labels(model, label=best.columns, because_label=leaders))


def _integer_items(model: Trained, schema: pa.Schema) -> tuple[str, ...]:
    return model.item_ids.integers(*(name for name in ("item", "because") if name in schema.names))


def similar_items(model: Trained, name: str, settings: Similar) -> Output:
    """Return the table of `Model.similar` for the item whose id is ``name``.

    Items are ranked by the neighbours' weights or by the cosine of the factors. A model that has neither
    ranks them by popularity.
    """
    (item,) = model.item_ids.require([name], "item")
    near, factors = model.learned.neighbours, model.learned.items.factors
    scores, floor, top_k = np.zeros(model.seen.width), 0.0, settings.top_k
    if model.name == "cosine":
        scores, most = cosine.with_all_items(model, item), model.parameters.neighbours
        top_k = min(top_k or most, most or top_k)
    elif near is not None and model.parameters.weight == SOFT_LEVERAGE:
        # Here an item has kept the best weights that lead to it, and not those that lead from it.
        partners = near.where(near.columns == item)
        scores[partners.entry_rows()] = partners.values
    elif near is not None:
        partners = near.between(item, item + 1)
        scores[partners.columns] = partners.values
    elif factors.shape[1]:
        factors = factors.astype(np.float64)
        lengths = np.linalg.norm(factors, axis=1) * np.linalg.norm(factors[item])
        scores = np.divide(factors @ factors[item], lengths, out=scores - np.inf, where=lengths > 0)
        floor = -np.inf
    else:
        scores += model.popularity
    scores[item] = -np.inf
    if (allowed := _allowed(model, settings)) is not None:
        scores[~allowed] = -np.inf
    best = best_of_rows(scores[None], np.array([floor]), top_k)
    return _scored(model, best.columns, best.values, "score")


def contributions(model: Trained, user: str, item: str) -> Output:
    """Return the table of `Model.explain`."""
    near = model.learned.neighbours
    if near is None:
        raise InputError(
            "Only fdsm, cosine, rp3beta, ease and blend can say which items led to a suggestion, and this "
            f"model is {model.name}."
        )
    liked = model.liked.take(model.user_ids.require([user], "user")).columns
    links = near.take(liked)
    links = links.where(links.columns == model.item_ids.require([item], "item")[0])
    order = np.argsort(-links.values, kind="stable")
    return _scored(model, liked[links.entry_rows()][order], links.values[order], "contribution")


def _scored(model: Trained, items: np.ndarray, values: np.ndarray, name: str) -> Output:
    columns = {"item": model.item_ids.take(items), name: to_arrow(values)}
    return Output.of(pa.table(columns | _labels(model, label=items)), model.item_ids.integers("item"))


def _labels(model: Trained, **columns: np.ndarray) -> dict[str, pa.Array]:
    labels = model.labels
    return {} if labels is None else {name: labels.take(to_indices(items)) for name, items in columns.items()}

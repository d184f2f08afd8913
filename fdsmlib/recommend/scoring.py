"""A trained model's scores, either of given pairs or of all items for some users.

Users, items and contexts are given by their numbers in the model. The number -1 stands for an unknown id.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64

from fdsmlib.kernels.jit import kernel
from fdsmlib.kernels.neighbours import first_at_least
from fdsmlib.kernels.top_k import choose_best
from fdsmlib.kernels.vectors import dot
from fdsmlib.recommend.trained import Trained
from fdsmlib.sparse import Matrix

_ITEMS_IN_CACHE = 64


def _vectors(model: Trained, users: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    vectors, known = model.learned.users.factors[users], model.learned.contexts
    # The number -1, for an unknown context or none, picks the last row, which is the mean of all contexts.
    return vectors if known is None else vectors * np.vstack([known, known.mean(axis=0)])[contexts]


def _on_scale(model: Trained, scores: np.ndarray) -> np.ndarray:
    return scores if model.rating_scale is None else scores.clip(model.rating_scale[0], model.rating_scale[2])


def pair_scores(
    model: Trained, users: np.ndarray, items: np.ndarray, contexts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictions, and which of them are the fallback for an unknown user or item.

    The fallback is the mean rating plus the bias of the known side. For a ranking model, it is the item's
    number of users.
    """
    learned, has_user, has_item = model.learned, model.known_users[users], model.known_items[items]
    user_biases = np.where(has_user, learned.users.biases[users].astype(np.float64), 0)
    item_biases = np.where(has_item, learned.items.biases[items].astype(np.float64), 0)
    biases = user_biases + item_biases
    scores = np.zeros(len(users))
    if learned.has_dots:
        _pair_dots(
            _vectors(model, users, contexts), learned.items.factors, items.astype(np.int32).clip(0), scores
        )
        scores += learned.offset + biases
    if learned.neighbours is not None:
        scores += reasons(model.liked, learned.neighbours, users.clip(0), items)[0]
    if model.rating_scale is None:
        fallbacks = np.where(has_item, model.popularity[items], 0)
    else:
        fallbacks = model.rating_scale[1] + biases
    is_known = has_user & has_item
    return _on_scale(model, np.where(is_known, scores, fallbacks)), ~is_known


def reasons(
    liked: Matrix, near: Matrix, users: np.ndarray, items: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's sum of neighbour weights, and the user's item that added most to it, or -1.

    ``liked`` holds the items of each user, and ``near`` the weighted neighbours of each item.
    """
    found = np.zeros(len(users)), np.full(len(users), -1, np.int32)
    _pair_sums(liked, near, users.astype(np.int32), items.astype(np.int32), *found)
    return found


def all_scores(model: Trained, users: np.ndarray, contexts: np.ndarray) -> np.ndarray:
    """Return a row of scores for each user.

    Items that the user has rated, and items that nobody has rated, get −infinity. An unknown user's scores
    are the items' numbers of users.
    """
    learned, seen = model.learned, model.seen.take(users.clip(0))
    scores = np.empty((len(users), seen.width))
    scores[:] = np.where(model.known_items[:-1], 0, -np.inf)
    if learned.has_dots:
        vectors, biases = _vectors(model, users, contexts), learned.users.biases[users].astype(np.float64)
        _all_dots(vectors, biases, *learned.items, float(learned.offset), scores)
    if learned.neighbours is not None:
        add_neighbour_sums(model.liked.take(users.clip(0)), learned.neighbours, scores)
    scores[~model.known_users[users]] = np.where(model.known_items[:-1], model.popularity, -np.inf)
    seen = seen.where(np.repeat(users >= 0, seen.lengths()))
    scores[seen.entry_rows(), seen.columns] = -np.inf
    return scores


def best_items(model: Trained, users: np.ndarray, scores: np.ndarray, top_k: int) -> Matrix:
    """Return each user's ranked list.

    Where the scores are numbers of users or sums over neighbours, an item with a score of 0 is left out,
    because nothing speaks for it.
    """
    is_count = (
        ~model.known_users[users] | (model.learned.neighbours is not None) | (model.name == "popularity")
    )
    best = best_of_rows(scores, np.where(is_count, 0, -np.inf), top_k)
    is_rating = np.repeat(model.known_users[users], best.lengths())
    return best._replace(values=np.where(is_rating, _on_scale(model, best.values), best.values))


def best_by_neighbours(model: Trained, users: np.ndarray, allowed: np.ndarray | None, top_k: int) -> Matrix:
    """Return what `best_items` would for known users of a model that has only neighbours.

    The work grows with the neighbours of the users' items, and not with the number of all items.
    """
    near, is_listed = (
        model.learned.neighbours,
        model.known_items[:-1] & (True if allowed is None else allowed),
    )
    assert near is not None
    most = min(top_k or near.width, near.width)
    room = len(users) * most
    best = Matrix(np.zeros(len(users) + 1, np.int64), np.empty(room, np.int32), np.empty(room), near.width)
    scratch = (
        np.zeros(near.width),
        np.zeros(near.width, bool),
        np.empty(near.width + 1, np.int32),
        np.empty(most),
    )
    _choose_neighbours(model.liked.take(users), model.seen.take(users), near, is_listed, best, *scratch)
    count = best.starts[-1]
    return best._replace(columns=best.columns[:count], values=_on_scale(model, best.values[:count]))


def best_of_rows(scores: np.ndarray, floors: np.ndarray, top_k: int) -> Matrix:
    """Return each row's best columns above its floor, by falling score and then by number."""
    (height, width), most = scores.shape, min(top_k or scores.shape[1], scores.shape[1])
    starts, columns = np.zeros(height + 1, np.int64), np.empty(height * most, np.int32)
    _choose(scores, floors, np.empty(width, np.int32), np.empty(most), starts, columns)
    columns = columns[: starts[-1]]
    return Matrix(starts, columns, scores[np.repeat(np.arange(height), np.diff(starts)), columns], width)


@kernel
def _pair_dots(vectors: np.ndarray, factors: np.ndarray, items: np.ndarray, scores: np.ndarray) -> None:
    for pair in range(len(items)):
        scores[pair] = dot(vectors, pair, factors, items[pair])


@kernel
def _all_dots(
    vectors: np.ndarray,
    user_biases: np.ndarray,
    factors: np.ndarray,
    item_biases: np.ndarray,
    offset: float,
    scores: np.ndarray,
) -> None:
    for first in range(0, len(factors), _ITEMS_IN_CACHE):
        for row in range(len(vectors)):
            for item in range(first, min(first + _ITEMS_IN_CACHE, len(factors))):
                biases = user_biases[row] + item_biases[uint64(item)]
                scores[row, uint64(item)] += dot(vectors, row, factors, item) + (offset + biases)


@kernel
def _pair_sums(
    liked: Matrix, near: Matrix, users: np.ndarray, items: np.ndarray, sums: np.ndarray, leaders: np.ndarray
) -> None:
    for pair in range(len(users)):
        most = 0.0
        for source in liked.columns[liked.starts[users[pair]] : liked.starts[users[pair] + 1]]:
            entry = first_at_least(near.columns, near.starts[source], near.starts[source + 1], items[pair])
            if entry < near.starts[source + 1] and near.columns[entry] == items[pair]:
                sums[pair] += near.values[entry]
                if near.values[entry] > most:
                    most, leaders[pair] = near.values[entry], source


@kernel
def add_neighbour_sums(liked: Matrix, near: Matrix, scores: np.ndarray) -> None:
    """Add to each row of ``scores`` the weights that lead from the items in that row of ``liked``."""
    for row in range(len(scores)):
        for source in liked.columns[liked.starts[row] : liked.starts[row + 1]]:
            for entry in range(uint64(near.starts[source]), uint64(near.starts[source + 1])):
                scores[row, uint64(near.columns[entry])] += near.values[entry]


@kernel
def _choose_neighbours(
    liked: Matrix,
    seen: Matrix,
    near: Matrix,
    is_listed: np.ndarray,
    best: Matrix,
    sums: np.ndarray,
    is_met: np.ndarray,
    met: np.ndarray,
    keys: np.ndarray,
) -> None:
    for row in range(len(best.starts) - 1):
        n = count = 0
        for source in liked.columns[liked.starts[row] : liked.starts[row + 1]]:
            for entry in range(uint64(near.starts[source]), uint64(near.starts[source + 1])):
                item = uint64(near.columns[entry])
                sums[item] = sums[item] * is_met[item] + near.values[entry]
                met[uint64(n)] = item
                n += not is_met[item]
                is_met[item] = True
        for rated in seen.columns[seen.starts[row] : seen.starts[row + 1]]:
            sums[rated] = 0
        for i in range(n):
            item = met[uint64(count)] = uint64(met[i])
            count += (sums[item] > 0) & is_listed[item]
            is_met[item] = False
        first = best.starts[row]
        best.starts[row + 1] = first + choose_best(sums, met, count, keys, best.columns, first)
        for place in range(first, best.starts[row + 1]):
            best.values[place] = sums[best.columns[place]]


@kernel
def _choose(
    scores: np.ndarray,
    floors: np.ndarray,
    candidates: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
) -> None:
    for row in range(len(scores)):
        count = 0
        for column in range(scores.shape[1]):
            candidates[uint64(count)] = column
            count += scores[row, column] > floors[row]
        starts[row + 1] = starts[row] + choose_best(
            scores[row], candidates, count, keys, columns, starts[row]
        )

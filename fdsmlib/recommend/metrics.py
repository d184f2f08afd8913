"""Measures of how well a model does on held-out ratings.

A query is a user, or a user in a context. For each query the model ranks every item of the training data that
the user has not rated there. The relevant items are those among them that the user likes in the test data.
Each ranking measure is a mean over the queries.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fdsmlib.engines import Engine
from fdsmlib.errors import InputError
from fdsmlib.kernels.jit import kernel
from fdsmlib.readers.inputs.ratings import Interactions
from fdsmlib.recommend.scoring import all_scores, best_items, best_of_rows, pair_scores
from fdsmlib.recommend.serving import user_portions
from fdsmlib.recommend.trained import Trained, liked
from fdsmlib.settings.recommend import Compare
from fdsmlib.sparse import NO_VALUES, Matrix


@dataclass(frozen=True)
class Queries:
    """The user and the context of each query, and a row of its relevant items."""

    users: np.ndarray
    contexts: np.ndarray
    relevant: Matrix

    @classmethod
    def of(cls, train: Interactions, test: Interactions, min_rating: float | None) -> Queries:
        """Make the queries. Users and items missing from ``train`` are left out: no model can know them."""
        kept = np.isin(test.users, train.users) & np.isin(test.items, train.items)
        marks = liked("", test.ratings, min_rating)
        test = test.take(kept if marks is None else kept & marks)
        # An unknown context has the number -1.
        keys, rows = np.unique(test.users.astype(np.int64) << 32 | test.contexts + 1, return_inverse=True)
        if not len(keys):
            raise InputError(
                "No liked test rating has a user and an item that occur in training. "
                "Change the split, or --min-rating."
            )
        relevant = Matrix.of(rows, test.items, NO_VALUES, (len(keys), len(test.item_ids)))
        return cls(keys >> 32, (keys & 0xFFFFFFFF) - 1, relevant)

    def take(self, numbers: np.ndarray) -> Queries:
        return Queries(self.users[numbers], self.contexts[numbers], self.relevant.take(numbers))


class _Measures(NamedTuple):
    top_k: int
    auc: bool = False
    sampled: int | None = None
    seed: int = 0


def rmse(model: Trained, test: Interactions) -> float:
    """Return the root mean squared error over all test ratings, or NaN for a ranking model.

    Ratings of unknown users and items count too, with the fallback as their prediction.
    """
    if model.rating_scale is None:
        return np.nan
    return float(
        np.sqrt(np.mean((pair_scores(model, test.users, test.items, test.contexts)[0] - test.ratings) ** 2))
    )


def ranking_figures(model: Trained, queries: Queries, engine: Engine, settings: Compare) -> dict[str, float]:
    """Return the ranking measures, by the names of their columns in the table of `compare`."""
    return _means(model, queries, engine, _Measures(settings.top_k, True, settings.sampled, settings.seed))


def list_quality(model: Trained, queries: Queries, engine: Engine, top_k: int) -> dict[str, float]:
    """Return only the measures that look at the lists, which is quicker."""
    return _means(model, queries, engine, _Measures(top_k))


def _means(model: Trained, queries: Queries, engine: Engine, measures: _Measures) -> dict[str, float]:
    numbers = np.arange(len(queries.users))
    blocks = [(part.start, queries.take(numbers[part])) for part in user_portions(model, len(numbers))]
    parts, suggested = zip(*engine.map(_judge, (model, measures), blocks), strict=True)
    means = {}
    for name in parts[0]:
        values = np.concatenate([part[name] for part in parts])
        means[name] = np.nan if np.isnan(values).all() else float(np.nanmean(values))
    listed = np.count_nonzero(np.bincount(np.concatenate(suggested)))
    return means | {"coverage": float(listed / model.known_items.sum())}


def _judge(
    state: tuple[Trained, _Measures], block: tuple[int, Queries]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return each measure's value for every query of a block, and the items that are in any of its lists."""
    (model, (top_k, auc, sampled, seed)), (first, queries) = state, block
    k, scores = top_k or int(model.known_items.sum()), all_scores(model, queries.users, queries.contexts)
    is_relevant = np.zeros(scores.shape, bool)
    is_relevant[queries.relevant.entry_rows(), queries.relevant.columns] = True
    best = best_items(model, queries.users, scores, k)
    figures = list_figures(best, is_relevant, k)
    if auc:
        figures["auc"] = areas_under_curve(scores, is_relevant)
    if sampled:
        generator = np.random.default_rng([seed, first])
        figures["sampled_precision"] = sampled_precisions(scores, is_relevant, k, sampled, generator)
    return figures, np.flatnonzero(np.bincount(best.columns))


def list_figures(lists: Matrix, is_relevant: np.ndarray, k: int) -> dict[str, np.ndarray]:
    """Judge ranked lists of at most k items. The empty places of a shorter list count as misses."""
    rows = lists.entry_rows()
    relevant = np.bincount(np.flatnonzero(is_relevant) // is_relevant.shape[1], minlength=len(is_relevant))
    is_hit = is_relevant[rows, lists.columns]
    hits, ranks = lists.where(is_hit), (np.arange(len(rows)) - lists.starts[rows] + 1)[is_hit]
    nth = np.arange(len(ranks)) - hits.starts[hits.entry_rows()] + 1
    ideal = np.cumsum(1 / np.log2(np.arange(min(k, relevant.max())) + 2))[np.minimum(relevant, k) - 1]
    return {
        "precision": hits.lengths() / k,
        "recall": hits.lengths() / relevant,
        "map": hits.row_sums(nth / ranks) / np.minimum(relevant, k),
        "mrr": hits.row_sums((nth == 1) / ranks),
        "ndcg": hits.row_sums(1 / np.log2(ranks + 1)) / ideal,
    }


def areas_under_curve(scores: np.ndarray, is_relevant: np.ndarray) -> np.ndarray:
    """Return each query's AUC, or NaN if it has no other item to compare with.

    The AUC is the share of pairs of a relevant and another item in which the relevant one scores higher. A
    tie counts half.
    """
    rows, columns = np.nonzero(is_relevant)
    is_other = (scores > -np.inf) & ~is_relevant
    wins = np.zeros(len(scores))
    _count_wins(np.where(is_other, scores, np.inf), rows, scores[rows, columns], wins)
    pairs = is_relevant.sum(axis=1) * is_other.sum(axis=1)
    return wins / np.where(pairs > 0, pairs, np.nan)


@kernel
def _count_wins(others: np.ndarray, rows: np.ndarray, scores: np.ndarray, wins: np.ndarray) -> None:
    for i in range(len(rows)):
        halves, rivals, score = 0, others[rows[i]], scores[i]
        for column in range(len(rivals)):
            halves += (rivals[column] < score) + (rivals[column] <= score)
        wins[rows[i]] += halves / 2


def sampled_precisions(
    scores: np.ndarray, is_relevant: np.ndarray, k: int, sampled: int, generator: np.random.Generator
) -> np.ndarray:
    """Return Okapi's measure, the precision among the relevant items and ``sampled`` others.

    The others are drawn without replacement.
    """
    lots = np.where((scores > -np.inf) & ~is_relevant, generator.random(scores.shape), -np.inf)
    floors = np.full(len(scores), -np.inf)
    drawn, is_ranked = best_of_rows(lots, floors, sampled), is_relevant.copy()
    is_ranked[drawn.entry_rows(), drawn.columns] = True
    lists = best_of_rows(np.where(is_ranked, scores, -np.inf), floors, k)
    return list_figures(lists, is_relevant, k)["precision"]

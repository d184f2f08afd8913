"""The graphs that the benchmarks run on."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fdsmlib.graph import Graph
from fdsmlib.readers import ReadOptions, read_edges

FILMS = 17_770
_GENRES = 20
_SHOP_GENRES, _GENRE_SIZE = 3_000, 100
_USERS_PER_PART = 250_000
_DRAWS_PER_USER = {1_000: 268, 10_000: 221, 100_000: 200}
"""These give about as many edges as the thesis's three Netflix graphs have: 0.2, 1.7 and 15.6 million."""


def netflix_shaped(n_users: int, seed: int = 0) -> Graph:
    """Generate a graph of users and films that is shaped like the Netflix Prize data.

    The users' activity and the films' popularity are log-normal. Each user takes a quarter of their films
    from one genre, so that some pairs of films really belong together.
    """
    rng = np.random.default_rng(seed)
    popularity = np.minimum(rng.lognormal(0, 2.1, FILMS), 400)
    activity = np.minimum(rng.lognormal(0, 1.25, n_users), 150)
    draws = np.ceil(activity / activity.mean() * _DRAWS_PER_USER.get(n_users, 200)).astype(np.int64)
    users = np.repeat(np.arange(n_users, dtype=np.int32), draws)
    # A genre is a range of consecutive films that together have a twentieth of all popularity.
    places = rng.random(len(users))
    in_genre = rng.random(len(users)) < 0.25
    places[in_genre] = (places[in_genre] + users[in_genre] % _GENRES) / _GENRES
    films = np.searchsorted(np.cumsum(popularity) / popularity.sum(), places).clip(max=FILMS - 1)
    seen = np.cumsum(np.bincount(films) > 0) - 1
    return Graph.from_edges(users, seen[films].astype(np.int32), n_users, int(seen[-1]) + 1)


def catalogue(n_users: int = 1_000_000, seed: int = 0) -> Graph:
    """Generate a shop's sparse catalogue. A million users give about 260,000 items and 8.6 million edges.

    The baskets' sizes and the items' popularity are log-normal. Each user takes 40% of a basket from one of
    3,000 genres of 100 items.
    """
    rng = np.random.default_rng(seed)
    popularity = np.cumsum(rng.lognormal(0, 1.8, _SHOP_GENRES * _GENRE_SIZE))
    users, items = _baskets(rng, popularity, n_users)
    sold = np.cumsum(np.bincount(items) > 0) - 1
    return Graph.from_edges(users, sold[items].astype(np.int32), n_users, int(sold[-1]) + 1)


def catalogue_parts(n_edges: int, n_items: int, seed: int = 0) -> Iterator[pa.Table]:
    """Generate the edges of a `catalogue` of any size, a few million at a time."""
    rng = np.random.default_rng(seed)
    popularity, first = np.cumsum(rng.lognormal(0, 1.8, n_items)), 0
    while n_edges > 0:
        part = Graph.from_edges(*_baskets(rng, popularity, _USERS_PER_PART), _USERS_PER_PART, n_items)
        yield pa.table({"user": part.edge_users()[:n_edges] + first, "item": part.items[:n_edges]})
        n_edges, first = n_edges - part.n_edges, first + _USERS_PER_PART


def _baskets(rng: np.random.Generator, popularity: np.ndarray, n_users: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the user and the item of each purchase. ``popularity`` is a running sum over the items."""
    sizes = np.ceil(rng.lognormal(1.8, 0.9, n_users)).astype(np.int64)
    users = np.repeat(np.arange(n_users, dtype=np.int32), sizes)
    ends = np.append(0, popularity[_GENRE_SIZE - 1 :: _GENRE_SIZE])
    genres, in_genre = rng.integers(len(ends) - 1, size=n_users)[users], rng.random(len(users)) < 0.4
    low, high = np.where(in_genre, ends[genres], 0), np.where(in_genre, ends[genres + 1], ends[-1])
    return users, np.searchsorted(popularity, low + rng.random(len(users)) * (high - low))


def data_folder() -> Path | None:
    """Return the folder of the public data sets, or None if FDSM_TEST_DATA is not set."""
    folder = os.environ.get("FDSM_TEST_DATA")
    return Path(folder) if folder else None


def movielens(folder: Path) -> Graph:
    return read_edges(folder / "movielens" / "ratings.csv", ReadOptions(min_rating=3.5)).graph


def senate(folder: Path) -> Graph:
    """The senators are the items."""
    return read_edges(folder / "senate" / "senate108_edges.csv", ReadOptions(project="users")).graph


def groceries(folder: Path) -> Graph:
    return read_edges(folder / "formats" / "groceries.csv", ReadOptions(layout="baskets")).graph


def finches(folder: Path) -> Graph:
    return read_edges(folder / "finches" / "edges.csv", ReadOptions()).graph


def gowalla(folder: Path) -> Graph:
    return read_edges(folder / "gowalla" / "train.csv.gz", ReadOptions()).graph


def amazon_beauty(folder: Path) -> Graph:
    return read_edges(folder / "amazon-beauty" / "edges.csv.gz", ReadOptions()).graph


def online_retail(folder: Path) -> Graph:
    options = ReadOptions(user_col="InvoiceNo", item_col="StockCode", rating_col="Quantity", min_rating=1)
    return read_edges(folder / "online-retail" / "retail.csv.gz", options).graph


def edge_table(graph: Graph) -> pa.Table:
    return pa.table({"user": graph.edge_users(), "item": graph.items})


def write_csv(graph: Graph, path: Path) -> Path:
    pyarrow.csv.write_csv(edge_table(graph), path)
    return path

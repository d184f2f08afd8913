"""PPV_k of every ranking, on public data sets that have a ground truth.

The formula of ``strength`` was chosen by its PPV_k on MovieLens, so that row is in-sample. The other data
sets played no part in the choice.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import fdsmlib
from benchmarks import graphs
from benchmarks.measuring import row, table

_FROM_THE_NULL_MODEL = ["strength", "fdsm", "z_score"]
_BASELINES = ["llr", "cooc", "jaccard", "cosine"]


class LabelledGraph(NamedTuple):
    """Edges as a column of users and a column of items, and the true group of each item that has one."""

    edges: pd.DataFrame
    groups: pd.Series


def _films(data: Path) -> LabelledGraph:
    """Films that share viewers. A true pair is two films of one franchise."""
    ratings = pd.read_csv(data / "movielens" / "ratings.csv")
    franchises = pd.read_csv(data / "movielens" / "franchises.csv", index_col="movieId")
    return LabelledGraph(ratings.loc[ratings.rating >= 3.5, ["userId", "movieId"]], franchises.collection_id)


def _senators(data: Path) -> LabelledGraph:
    """Senators who sponsor the same bills. A true pair is two senators of one party."""
    sponsorships = pd.read_csv(data / "senate" / "senate108_edges.csv")
    senators = pd.read_csv(data / "senate" / "senate108_senators.csv", index_col="senator")
    return LabelledGraph(sponsorships[["bill", "senator"]], senators.party)


def _dblp_relation(data: Path, file: str, column: str) -> pd.DataFrame:
    return pd.read_csv(data / "dblp" / file, sep="\t", names=["paper", column])


def _venues(data: Path) -> LabelledGraph:
    """Venues that share authors. A true pair is two venues of one field."""
    authors = _dblp_relation(data, "paper_author.txt", "author")
    venues = _dblp_relation(data, "paper_conf.txt", "venue")
    fields = pd.read_csv(data / "dblp" / "conf_field.txt", sep=r"\s+", names=["venue", "name", "field"])
    return LabelledGraph(authors.merge(venues)[["author", "venue"]], fields.set_index("venue").field)


def _teams(data: Path) -> LabelledGraph:
    """Teams that share opponents. A true pair is two teams of one conference."""
    games = pd.read_csv(data / "football" / "edges.tsv", sep="\t", names=["opponent", "team"])
    mirrored = games.rename(columns={"opponent": "team", "team": "opponent"})
    teams = pd.read_csv(data / "football" / "conferences.tsv", sep="\t", names=["team", "conference", "name"])
    return LabelledGraph(pd.concat([games, mirrored]), teams.set_index("team").conference)


def _products(data: Path) -> LabelledGraph:
    """Products that share invoices. A true pair is two variants of one article, such as 85099B and 85099C."""
    lines = pd.read_csv(data / "online-retail" / "retail.csv.gz", dtype={"InvoiceNo": str, "StockCode": str})
    # The shop types a few codes in both cases, which would make one product a true pair with itself.
    sold = lines[lines.Quantity >= 1].assign(StockCode=lambda rows: rows.StockCode.str.upper())
    codes = pd.Series(sold.StockCode.unique(), index=sold.StockCode.unique())
    articles = codes.str.extract(r"^(\d{5})", expand=False).dropna()
    return LabelledGraph(sold[["InvoiceNo", "StockCode"]], articles)


def _papers(data: Path) -> LabelledGraph:
    """Papers whose titles share terms. A true pair is two papers of one venue.

    Only every tenth paper is taken, because the true pairs grow with the square of the papers.
    """
    venues = _dblp_relation(data, "paper_conf.txt", "venue").set_index("paper").venue.sort_index().iloc[::10]
    terms = _dblp_relation(data, "paper_term.txt", "term")
    return LabelledGraph(terms.loc[terms.paper.isin(venues.index), ["term", "paper"]], venues)


DATA_SETS: dict[str, Callable[[Path], LabelledGraph]] = {
    "MovieLens films (in-sample)": _films,
    "DBLP venues": _venues,
    "Football teams": _teams,
    "Senators": _senators,
    "Retail products": _products,
    "DBLP papers": _papers,
}


def main() -> None:
    if not (data := graphs.data_folder()):
        return
    rankings = [*_FROM_THE_NULL_MODEL, *_BASELINES]
    table("PPV_k of a sampled run", ["data", "items", "density", "k", *rankings, "best baseline"])
    for name, load in DATA_SETS.items():
        edges, groups = load(data)
        run = fdsmlib.assess(
            edges.set_axis(["user", "item"], axis=1), truth_groups=groups, samples="auto", quiet=True
        )
        status, evaluation = run.status(), run.table("evaluation").set_index("ranking")
        density = status["edges"] / (status["users"] * status["items"])
        row(
            name,
            f"{status['items']:,}",
            f"{density:.2%}",
            f"{evaluation.k.iloc[0]:,}",
            *(f"{ppv:.3f}" for ppv in evaluation.ppv[rankings]),
            evaluation.ppv[_BASELINES].idxmax(),
        )

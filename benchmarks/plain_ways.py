"""The peers of the benchmark ``interfaces``: the quickest way that we know to a like result without fdsmlib.

``python -m benchmarks.plain_ways NAME FOLDER`` imports only what that one needs. The folder holds
``edges.csv``, ``links.csv`` and a finished ``run``.
"""

import sys
from pathlib import Path


def _matrix(folder: Path):
    import numpy as np
    import pyarrow.csv
    from scipy import sparse

    users, items = (column.to_numpy() for column in pyarrow.csv.read_csv(folder / "edges.csv").columns)
    return sparse.csr_matrix((np.ones(len(users), np.float32), (users, items)))


def _network(folder: Path):
    import networkit

    return networkit.graphio.EdgeListReader(",", 0, "s").read(str(folder / "links.csv"))


def cosine(folder: Path) -> object:
    from benchmarks.cosine import top_cosines

    return top_cosines("similaripy", str(folder / "edges.csv"))


def z_tests(folder: Path) -> object:
    """Test all pairs that meet with a Poisson tail, and correct by Benjamini and Hochberg."""
    import numpy as np
    from scipy import sparse, special

    matrix = _matrix(folder)
    pairs, degrees = sparse.triu(matrix.T @ matrix, 1).tocoo(), np.asarray(matrix.sum(axis=0)).ravel()
    p = np.sort(special.pdtrc(pairs.data - 1, degrees[pairs.row] * degrees[pairs.col] / matrix.shape[0]))
    return p[p <= 0.1 * np.arange(1, len(p) + 1) / len(degrees) ** 2]


def best_rows(folder: Path) -> object:
    import polars as pl

    rows = pl.scan_parquet(folder / "run" / "scores" / "*.parquet")
    both = pl.concat([rows, rows.with_columns(item_a="item_b", item_b="item_a")])
    best = both.filter(pl.col("affinity").rank("ordinal", descending=True).over("item_a") <= 10)
    return best.sort("item_a", "affinity").collect()


def copied_table(folder: Path) -> object:
    from deltalake import DeltaTable, write_deltalake

    return write_deltalake(folder / "copy", DeltaTable(folder / "run" / "scores").scan(), mode="overwrite")


def pagerank(folder: Path) -> object:
    import networkit

    return networkit.centrality.PageRank(_network(folder)).run().scores()


def louvain(folder: Path) -> object:
    import networkit

    return networkit.community.PLM(_network(folder)).run().getPartition().getVector()


def two_steps(folder: Path) -> object:
    import similaripy

    items = _matrix(folder).T.tocsr()
    return similaripy.dice(items, k=10, verbose=False, num_threads=2)


def rp3beta(folder: Path) -> object:
    import similaripy

    matrix = _matrix(folder)
    weights = similaripy.rp3beta(matrix.T.tocsr(), k=100, verbose=False, num_threads=2).T.tocsr()
    return similaripy.dot_product(matrix, weights, k=10, filter_cols=matrix, verbose=False, num_threads=2)


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]))

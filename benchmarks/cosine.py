"""The peer of a whole run: read a CSV file of edges, and take each item's 100 most similar items by cosine.

``python benchmarks/cosine.py LIBRARY FILE`` imports nothing of fdsmlib, so that the peer pays only for its
own start. The ids must be whole numbers. The result is not stored.
"""

import sys

import numpy as np
import pyarrow.csv
from scipy import sparse

LIBRARIES = ("similaripy", "sparse_dot_topn")
_TOP_K, _THREADS = 100, 2


def top_cosines(library: str, path: str) -> sparse.spmatrix:
    columns = pyarrow.csv.read_csv(path).columns[:2]
    users, items = (column.combine_chunks().dictionary_encode().indices.to_numpy() for column in columns)
    matrix = sparse.csr_matrix((np.ones(len(users), np.float32), (items, users)))
    if library == "similaripy":
        import similaripy

        return similaripy.cosine(matrix, k=_TOP_K, verbose=False, num_threads=_THREADS)
    from sparse_dot_topn import sp_matmul_topn

    degrees = np.diff(matrix.indptr)
    matrix.data = np.repeat(degrees**-0.5, degrees).astype(np.float32)
    return sp_matmul_topn(matrix, matrix.T.tocsr(), top_n=_TOP_K, n_threads=_THREADS)


if __name__ == "__main__":
    top_cosines(*sys.argv[1:])

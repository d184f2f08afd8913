"""k-means by Lloyd's iterations, from given points or by k-means++ (Arthur and Vassilvitskii 2007).

The blocks of points have a fixed size, and their sums are added in order, so the engines agree exactly.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack, overload

import numpy as np
import pyarrow as pa

from fdsmlib.engines import Blocks, Engine
from fdsmlib.engines.output import Output
from fdsmlib.errors import InputError
from fdsmlib.kernels.jit import kernel
from fdsmlib.log import log
from fdsmlib.network.primitives import okapi
from fdsmlib.network.primitives.supersteps import in_order_of_appearance, warn_unconverged
from fdsmlib.network.running import algorithm, run_algorithm
from fdsmlib.readers.columns.numbering import Ids
from fdsmlib.settings.keyword_types import KMeansOptions
from fdsmlib.settings.network import KMeans
from fdsmlib.settings.public import public
from fdsmlib.store.columns import to_arrow
from fdsmlib.type_aliases import Frame, LocalSource, Source, SparkInput

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame as SparkFrame

_BLOCK_POINTS = 1 << 16


@overload
def kmeans(points: SparkInput, k: int | None = None, **options: Unpack[KMeansOptions]) -> SparkFrame: ...
@overload
def kmeans(points: LocalSource, k: int | None = None, **options: Unpack[KMeansOptions]) -> pd.DataFrame: ...
@public
def kmeans(points: Source, k: int | None = None, **options: Unpack[KMeansOptions]) -> Frame | None:
    """Cluster points around k centres.

    Parameters
    ----------
    points
        A file, a table or any data frame whose rows hold an id and its coordinates, or an array with a row
        for each point.
    k
        The number of clusters. By default it is the number of points in ``start``, or else 3.
    **options

    Returns
    -------
    DataFrame or None
        A row for each point. It is a Spark DataFrame if the input is on Spark, and a pandas DataFrame
        otherwise. With ``to`` or ``out``, the table is written and None is returned.

        id
            The point's id, or its row number if the input has no ids.
        label
            Its cluster, numbered from 0. Given ``start``, the clusters are numbered in that order.

    Examples
    --------
    >>> kmeans([[0, 0], [9, 9], [1, 0]], k=2).label.tolist()
    [0, 1, 0]
    """
    return run_algorithm("kmeans", points, {**options, "k": k})


@algorithm("kmeans")
def run(ids: Ids, points: np.ndarray, engine: Engine, settings: KMeans) -> Output:
    k = settings.k or (len(settings.start) if settings.start else 3)
    if settings.start and k != len(settings.start):
        raise InputError(f"--k is {k}, and --start names {len(settings.start)} points. Leave --k out.")
    points, generator = np.ascontiguousarray(points), np.random.default_rng(settings.seed)
    blocks = engine.spread(np.split(points, range(_BLOCK_POINTS, len(points), _BLOCK_POINTS)), keep=True)
    if settings.start:
        starts: Iterable[np.ndarray] = [points[ids.require(settings.start, "point")]]
    else:
        starts = (_spread_out(points, k, generator) for _ in range(settings.restarts))
    inertia, has_settled, centres = min(
        (_lloyd(blocks, start, settings) for start in starts), key=lambda result: result[0]
    )
    if not has_settled:
        warn_unconverged("k-means", settings.max_iterations)
    log.info(f"The squared distances to the centres sum to {inertia:.6g}.")
    labels = np.concatenate(blocks.map(lambda centres, block: _nearest(centres, block)[0], centres))
    labels = labels if settings.start else in_order_of_appearance(labels)
    output = Output.of(pa.table({"id": ids.texts, "label": to_arrow(labels)}), ids.integers("id"))
    return okapi.of_table(output, ",") if settings.okapi else output


def _spread_out(points: np.ndarray, k: int, generator: np.random.Generator) -> np.ndarray:
    """Choose k first centres by k-means++, which favours points far from those already chosen."""
    chosen, squares = [int(generator.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < k:
        squares = np.minimum(squares, _nearest(points[chosen[-1:]], points)[1])
        if not squares.any():
            raise InputError(f"--k is {k}, and only {len(chosen)} of the points differ. Lower it.")
        chosen.append(generator.choice(len(points), p=squares / squares.sum()))
    return points[chosen]


def _lloyd(
    blocks: Blocks[np.ndarray], centres: np.ndarray, settings: KMeans
) -> tuple[float, bool, np.ndarray]:
    """Return the sum of squared distances to the centres, whether they converged, and the centres."""
    for _ in range(settings.max_iterations):
        sums, counts, inertia = (
            np.sum(totals, axis=0) for totals in zip(*blocks.map(_totals, centres), strict=True)
        )
        # A centre without any point stays where it is.
        before, centres = centres, np.where(counts[:, None] > 0, sums / counts.clip(1)[:, None], centres)
        if np.abs(centres - before).sum() <= settings.tolerance:
            return inertia, True, centres
    return inertia, False, centres


def _totals(centres: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    labels, squares, sums = _nearest(centres, points)
    return sums, np.bincount(labels, minlength=len(centres)), squares.sum()


@kernel
def _nearest(centres: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each point's nearest centre, its squared distance, and the sum of each centre's points."""
    labels, squares = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    sums = np.zeros(centres.shape)
    for point in range(len(points)):
        for centre in range(len(centres)):
            square = 0.0
            for axis in range(points.shape[1]):
                square += (points[point, axis] - centres[centre, axis]) ** 2
            if square < squares[point]:
                labels[point], squares[point] = centre, square
        for axis in range(points.shape[1]):
            sums[labels[point], axis] += points[point, axis]
    return labels, squares, sums

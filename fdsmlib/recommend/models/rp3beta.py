"""RP3beta (Paudel and others 2016): a random walk from an item to one of its users, and on to another item.

With d for a degree, the weight from item i to item j is Σ_u (d_i d_u)^−α / d_j^β over their shared users u.
α flattens the chances of the two steps, and β holds back popular items. An item keeps its largest weights.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from fdsmlib.kernels.products import Ranking
from fdsmlib.recommend.item_pairs import nearest
from fdsmlib.recommend.trained import Learned, Task


def fit(task: Task) -> Learned:
    users, items = (counts.clip(1).astype(np.float64) for counts in task.counts())
    alpha, targets = task.parameters.alpha, items**-task.parameters.beta
    weigh = partial(_weights, items**-alpha, targets)
    return task.with_neighbours(nearest(task, Ranking(targets), weigh, users**-alpha))


def _weights(
    sources: np.ndarray, targets: np.ndarray, items: np.ndarray, partners: np.ndarray, shared: np.ndarray
) -> np.ndarray:
    return shared * sources[items] * targets[partners]

"""For sizing a cluster: the memory in which a task of each estimator could fill all blocks at once."""

from collections.abc import Callable
from typing import NamedTuple


class _Estimator(NamedTuple):
    task_bytes: Callable[[int, int], int]


ESTIMATORS = {
    "pooled": _Estimator(lambda items, edges: 30 * min(items * (items - 1) // 2, 2 * edges)),
    "pairwise": _Estimator(lambda items, edges: 48 * (items * (items - 1) // 2)),
    "analytic": _Estimator(lambda items, edges: 12 * min(100 * items, 4 * edges)),
}

"""Algorithms on networks with one kind of node. The functions below are public; the submodules are not."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fdsmlib.network.api import (
        adamic_adar,
        b_matching,
        clustering,
        components,
        jaccard,
        kcore,
        kmeans,
        leiden,
        pagerank,
        parw,
        semi_clusters,
        semi_metric,
        shortest_paths,
        spinner,
        sybilrank,
        triangles,
    )

__all__ = [
    "adamic_adar",
    "b_matching",
    "clustering",
    "components",
    "jaccard",
    "kcore",
    "kmeans",
    "leiden",
    "pagerank",
    "parw",
    "semi_clusters",
    "semi_metric",
    "shortest_paths",
    "spinner",
    "sybilrank",
    "triangles",
]


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import a public name on its first use, so that the command line starts without numba."""
        if name in __all__:
            from fdsmlib.network import api

            return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""The public functions of ``fdsmlib.network``, gathered from the modules of their families."""

from fdsmlib.network.communities import components, kmeans, leiden, parw, semi_clusters, spinner
from fdsmlib.network.edge_measures import adamic_adar, b_matching, jaccard, semi_metric
from fdsmlib.network.node_measures import clustering, kcore, pagerank, shortest_paths, sybilrank, triangles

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

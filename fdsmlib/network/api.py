"""The public functions of ``fdsmlib.network``. Importing them also registers their algorithms."""

from fdsmlib.network.algorithms.adamic_adar import adamic_adar as adamic_adar
from fdsmlib.network.algorithms.b_matching import b_matching as b_matching
from fdsmlib.network.algorithms.clustering import clustering as clustering
from fdsmlib.network.algorithms.components import components as components
from fdsmlib.network.algorithms.jaccard import jaccard as jaccard
from fdsmlib.network.algorithms.kcore import kcore as kcore
from fdsmlib.network.algorithms.kmeans import kmeans as kmeans
from fdsmlib.network.algorithms.leiden import leiden as leiden
from fdsmlib.network.algorithms.pagerank import pagerank as pagerank
from fdsmlib.network.algorithms.parw import parw as parw
from fdsmlib.network.algorithms.semi_clusters import semi_clusters as semi_clusters
from fdsmlib.network.algorithms.semi_metric import semi_metric as semi_metric
from fdsmlib.network.algorithms.shortest_paths import shortest_paths as shortest_paths
from fdsmlib.network.algorithms.spinner import spinner as spinner
from fdsmlib.network.algorithms.sybilrank import sybilrank as sybilrank
from fdsmlib.network.algorithms.triangles import triangles as triangles

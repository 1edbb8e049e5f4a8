"""The number of clusters that a graph's spectrum suggests."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .. import graphs
from .spectrum import lowest_eigenvectors

_MOST_CLUSTERS = 30
_LEAST_MEAN_SIZE = 3


def count_clusters(affinity: Any, planar: bool) -> int:
    """Where the fourth roots of the Laplacian's eigenvalues have their widest gap.

    The eigenvalues' own gaps widen along an elongated cluster, where there is no boundary, and
    their ratios favour the first cut above all others. A root lies between the two. An unconnected
    part is at least one cluster.
    """
    n = affinity.shape[0]
    parts = connected_components(sparse.csr_array(affinity > 0), directed=False)[0]
    least, most = max(parts, 2), min(_MOST_CLUSTERS, n // _LEAST_MEAN_SIZE)
    if most <= least:
        return min(least, n)
    laplacian = graphs.normalized_laplacian(affinity)
    vectors = lowest_eigenvectors(laplacian, most + 1, planar)
    values = np.sort((vectors * (laplacian @ vectors)).sum(axis=0)).clip(0)
    return least + int(np.diff(values[least - 1 :] ** 0.25).argmax())

"""The graph that clustering builds from samples."""

import hashlib
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics import pairwise_distances_chunked
from sklearn.neighbors import NearestNeighbors

from .base import densified
from .covariance import Covariance

_DIMENSIONS = 30
_CHUNK_MIB = 32


def distinct_rows(samples: Any) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, and for every row which of them it is."""
    if sparse.issparse(samples):
        cuts = samples.indptr[1:-1]
        pairs = zip(np.split(samples.indices, cuts), np.split(samples.data, cuts), strict=True)
        rows = (
            where[values != 0].tobytes() + values[values != 0].tobytes() for where, values in pairs
        )
    else:
        rows = ((row + 0.0).tobytes() for row in samples)  # adding zero turns -0.0 into 0.0
    seen: dict[bytes, int] = {}
    which = np.array([seen.setdefault(hashlib.sha256(row).digest(), len(seen)) for row in rows])
    return np.unique(which, return_index=True)[1], which


def unit_sized(samples: Any) -> Any:
    """The same geometry near the origin, where squared distances neither cancel nor overflow."""
    if not sparse.issparse(samples):
        samples = samples - samples[0]
    return samples / (max(samples.max(), -samples.min()) or 1.0)


def shared_neighbor_graph(samples: Any, n_neighbors: int, n_clusters: int) -> sparse.csr_array:
    """Links to the nearest neighbours, weighted by the Jaccard index of the two neighbourhoods.

    A neighbourhood includes its own sample, and a link that is not mutual counts half.
    """
    n = samples.shape[0]
    if n == 1:
        return sparse.csr_array((1, 1))
    nearest = _nearest(samples, n_neighbors, max(_DIMENSIONS, 2 * n_clusters))
    ends = np.repeat(np.arange(n), n_neighbors), nearest.ravel()
    near = sparse.csr_array((np.ones(nearest.size), ends), (n, n)) + sparse.eye_array(n)
    shared = (near[ends[0]] * near[ends[1]]).sum(axis=1)
    half = sparse.csr_array((0.5 * shared / (2 * (n_neighbors + 1) - shared), ends), (n, n))
    return half + half.T


def _nearest(samples: Any, count: int, dimensions: int) -> np.ndarray:
    """The `count` neighbours of each sample, a row each.

    With many features, noise evens out the distances, and a few central samples become everyone's
    neighbours. Principal components reduce the first effect, and local scales the second.
    """
    if samples.shape[1] <= dimensions:
        points = densified(samples, "a dense copy of the samples")
        return NearestNeighbors(n_neighbors=count).fit(points).kneighbors(return_distance=False)
    mean = samples.sum(axis=0) / samples.shape[0]
    axes = Covariance.of(samples, mean).principal_axes(dimensions)
    points = samples @ axes - mean @ axes
    local = NearestNeighbors(n_neighbors=count).fit(points).kneighbors()[0].mean(axis=1)
    local = np.sqrt(np.maximum(local, 1e-8 * (local.max() or 1.0)))

    def choose(distances: np.ndarray, start: int) -> np.ndarray:
        distances /= local
        np.fill_diagonal(distances[:, start:], np.inf)
        return np.argpartition(distances, count - 1)[:, :count].copy()

    chunks = pairwise_distances_chunked(points, reduce_func=choose, working_memory=_CHUNK_MIB)
    return np.vstack(list(chunks))
